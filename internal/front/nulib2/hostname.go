package nulib2

import (
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/cofferfs/coffer/nufx"
)

// resourceMark ends the name of a resource fork that has no type suffix.
const resourceMark = "_rsrc_"

// hostPath returns the relative path, with slashes, that a fork of r is
// extracted to. t is nil for a directory.
func (s *session) hostPath(in *reader, r *nufx.Record, t *nufx.Thread) string {
	name := r.Name
	if ext := path.Ext(name); in.BinaryII && t != nil && t.Format == nufx.Squeeze && strings.EqualFold(ext, ".QQ") {
		name = strings.TrimSuffix(name, ext)
	}
	parts := []string{name}
	if r.Separator != 0 {
		parts = strings.Split(name, string(r.Separator))
	}
	if parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" || part == "." }); len(parts) == 0 {
		parts = []string{"UNKNOWN"}
	}
	if s.has('j') {
		parts = parts[len(parts)-1:]
	}
	base := parts[len(parts)-1]
	for i, part := range parts {
		parts[i] = escapePart(part, s.has('e'))
	}
	name = strings.Join(parts, "/")
	switch {
	case t == nil:
	case s.doubled('e'):
		name += typeSuffix(r, t) + escapePart(cosmeticExtension(base, r, t), true)
	case s.has('e'):
		name += typeSuffix(r, t)
	case t.Kind == nufx.ResourceFork:
		name += resourceMark
	}
	return name
}

func hostRefuses(r rune) bool {
	return r == '/' || r == 0 || runtime.GOOS == "windows" && (r < ' ' || strings.ContainsRune(`\:*?"<>|`, r))
}

// escapePart makes one part of a name fit the host: reversibly, or with underscores.
func escapePart(part string, reversibly bool) string {
	if part == ".." {
		return "__"
	}
	var b strings.Builder
	for _, r := range part {
		switch {
		case hostRefuses(r) && reversibly:
			fmt.Fprintf(&b, "%%%02X", r)
		case hostRefuses(r):
			b.WriteByte('_')
		case r == '%' && reversibly:
			b.WriteString("%%")
		default:
			b.WriteRune(r)
		}
	}
	if part = b.String(); part == "" || filepath.IsLocal(part) {
		return part
	}
	if reversibly { // a device name of Windows
		return "%00" + part
	}
	return "_" + part
}

func typeSuffix(r *nufx.Record, t *nufx.Thread) string {
	suffix := fmt.Sprintf("#%02x%04x", r.FileType, r.AuxType)
	if r.FileType > 0xFF || r.AuxType > 0xFFFF {
		suffix = fmt.Sprintf("#%08x%08x", r.FileType, r.AuxType)
	}
	switch t.Kind {
	case nufx.ResourceFork:
		suffix += "r"
	case nufx.DiskImage:
		suffix += "i"
	}
	return suffix
}

// cosmeticExtension returns what -ee puts after the type suffix.
func cosmeticExtension(base string, r *nufx.Record, t *nufx.Thread) string {
	own := base[max(strings.LastIndexByte(base, '.'), 0):]
	switch {
	case t.Kind == nufx.DiskImage:
		return ".PO"
	case r.FileType == typeText:
		return ".TXT"
	case len(own) > 1 && own[0] == '.':
		if len(own) > 5 || strings.Trim(own[1:], "0123456789") == "" || strings.Contains(own, "#") {
			return ""
		}
		return own
	case r.FileType != 0 && typeName(r.FileType) != "":
		return "." + typeName(r.FileType)
	}
	return ""
}

// Compiled on demand, to spare every other command the time.
var (
	suffixPattern = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?is)^(.+)#([0-9a-f]{16}|[0-9a-f]{6})([ri]?)(\.[^#]*)?$`)
	})
	escapePattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`%(%|[0-9a-fA-F]{2})`) })
)

// entry is what a host file's name says about its place in an archive.
type entry struct {
	path              string
	kind              nufx.Kind
	fileType, auxType uint32
}

// entryFor interprets the name of a file to add.
func (s *session) entryFor(hostPath string) entry {
	hostPath = filepath.ToSlash(hostPath[len(filepath.VolumeName(hostPath)):])
	if !utf8.ValidString(hostPath) {
		// Old versions of NuLib2 extracted names without converting them.
		hostPath, _ = charmap.Macintosh.NewDecoder().String(hostPath)
	}
	parts := slices.DeleteFunc(strings.Split(hostPath, "/"), func(part string) bool { return part == "" || part == "." })
	if s.has('j') || slices.Contains(parts, "..") {
		parts = parts[len(parts)-1:]
	}
	e, base := entry{kind: nufx.DataFork}, &parts[len(parts)-1]
	if s.has('e') {
		if m := suffixPattern().FindStringSubmatch(*base); m != nil {
			*base = m[1]
			e.parseSuffix(m[2], m[3])
		} else if s.doubled('e') {
			e.fileType, e.auxType = guessType(strings.TrimPrefix(path.Ext(*base), "."))
		}
		for i, part := range parts {
			parts[i] = escapePattern().ReplaceAllStringFunc(part, unescape)
		}
	}
	e.path = strings.Join(parts, "/")
	return e
}

func (e *entry) parseSuffix(digits, letter string) {
	types, _ := strconv.ParseUint(digits, 16, 64) // the pattern has checked them
	if e.fileType, e.auxType = uint32(types>>32), uint32(types); len(digits) == 6 {
		e.fileType, e.auxType = uint32(types>>16), uint32(types&0xFFFF)
	}
	switch strings.ToLower(letter) {
	case "r":
		e.kind = nufx.ResourceFork
	case "i":
		e.kind = nufx.DiskImage
	}
}

func unescape(escape string) string {
	if escape == "%%" {
		return "%"
	}
	switch b, _ := strconv.ParseUint(escape[1:], 16, 8); b {
	case 0:
		return ""
	case '/':
		return ":" // how a path of package nufx spells a slash inside a name
	default:
		return string(charmap.Macintosh.DecodeByte(byte(b)))
	}
}
