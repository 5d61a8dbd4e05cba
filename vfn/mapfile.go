package vfn

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// MapName is the host name of a directory's map file. It is the same on every
// host, and reserved in any letter case.
const MapName = "ZZVFNMAP.VFN"

// A map file is text: a header with the version and the CRC-32 of the rest,
// then one line of tab-separated fields for each entry. See docs/reference/host-names.md.
const (
	mapMagic   = "vfn-map "
	mapVersion = "1"
	maxMapSize = 128 << 20
	maxEntries = 1 << 21
	byteOrder  = "\uFEFF"
)

func mapHeader(body []byte) string {
	return fmt.Sprintf("%s%s %08x\n", mapMagic, mapVersion, crc32.ChecksumIEEE(body))
}

func checkMapSize(lines, size int) error {
	if lines > maxEntries || size > maxMapSize {
		return fmt.Errorf("the name map would pass %d names or %d MiB: split the directory", maxEntries, maxMapSize>>20)
	}
	return nil
}

func (t *table) encode() ([]byte, error) {
	start := len(mapHeader(nil))
	out := make([]byte, start, start+64*len(t.byName))
	for e := range t.all {
		out = appendQuoted(out, e.host)
		out = appendQuoted(append(out, '\t'), e.name)
		if e.protected {
			out = append(out, "\tprotected"...)
		}
		if e.id != "" {
			out = append(append(out, "\tid "...), e.id...)
		}
		for _, sub := range e.subfiles {
			out = appendQuoted(fmt.Appendf(out, "\tsubfile %s ", sub.id), sub.path)
		}
		out = append(out, '\n')
	}
	if err := checkMapSize(len(t.byName), len(out)); err != nil {
		return nil, err
	}
	copy(out, mapHeader(out[start:]))
	return out, nil
}

// appendQuoted is strconv.AppendQuote with a short cut for ordinary ASCII.
func appendQuoted(out []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return strconv.AppendQuote(out, s)
		}
	}
	return append(append(append(out, '"'), s...), '"')
}

// parseMap accepts the byte order mark and line ends that editors and version
// control put into text files.
func parseMap(data []byte) (*table, error) {
	data = bytes.TrimPrefix(data, []byte(byteOrder))
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	}
	if !bytes.HasSuffix(data, []byte("\n")) {
		data = append(data[:len(data):len(data)], '\n')
	}
	body := data[bytes.IndexByte(data, '\n')+1:]
	switch header := string(data[:len(data)-len(body)]); {
	case !strings.HasPrefix(header, mapMagic):
		return nil, errors.New("it does not start like one")
	case !strings.HasPrefix(header, mapMagic+mapVersion+" "):
		return nil, errors.New("its version is unknown, perhaps newer than this program")
	case header != mapHeader(body):
		return nil, errors.New("its checksum is wrong")
	case bytes.Count(body, []byte("\n")) > maxEntries:
		return nil, fmt.Errorf("it has over %d names", maxEntries)
	}
	t := newTable(0)
	for line := range strings.Lines(string(body)) {
		e, err := parseEntry(line[:len(line)-1])
		if err == nil && (t.byName[e.name] != nil || t.byHost[e.host] != nil) {
			err = errBadLine
		}
		if err != nil {
			return nil, fmt.Errorf("line %d %w", len(t.entries)+2, err)
		}
		t.put(e)
	}
	t.dirty = false
	return t, nil
}

var errBadLine = errors.New("is invalid")

func parseEntry(line string) (*entry, error) {
	host, line, _ := strings.Cut(line, "\t")
	name, line, more := strings.Cut(line, "\t")
	e := &entry{host: unquote(host), name: unquote(name)}
	if max(len(e.name), len(e.host)) > maxName {
		return nil, fmt.Errorf("has a name of over %d bytes", maxName)
	}
	if !validName(e.name) || !validName(e.host) || isOurs(e.host) {
		return nil, errBadLine
	}
	for more {
		var field string
		field, line, more = strings.Cut(line, "\t")
		kind, value, _ := strings.Cut(field, " ")
		id, quoted, _ := strings.Cut(value, " ")
		switch path := unquote(quoted); {
		case field == "protected":
			e.protected = true
		case kind == "id" && isToken(value):
			e.id = value
		case kind == "subfile" && isToken(id) && path != "":
			e.subfiles = append(e.subfiles, subfile{id, path})
		default:
			return nil, errBadLine
		}
	}
	return e, nil
}

// unquote returns "" for anything but a double-quoted string.
func unquote(s string) string {
	if !strings.HasPrefix(s, `"`) {
		return ""
	}
	s, _ = strconv.Unquote(s)
	return s
}

// readMap returns the map at a host path. The error of an invalid one matches
// ErrDamaged.
func readMap(root *os.Root, path string) (*table, error) {
	damaged := func(why error) error {
		return fault.Errorf("%q: %w: %w; restore it, or move it away and keep the host names", display(root, path), ErrDamaged, why)
	}
	// Opening a pipe would block.
	if info, err := root.Lstat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, damaged(errors.New("it is not a regular file"))
	}
	f, err := root.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > maxMapSize {
		return nil, damaged(fmt.Errorf("it is over %d MiB", maxMapSize>>20))
	}
	data := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(f, maxMapSize)); err != nil {
		return nil, err
	}
	t, err := parseMap(data.Bytes())
	if err != nil {
		return nil, damaged(err)
	}
	return t, nil
}
