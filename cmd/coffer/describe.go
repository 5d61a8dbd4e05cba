package main

import (
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// This file words an object's Info for ls and stat.

// facets names the facets that an object uses.
func facets(info coffer.Info) []string {
	used := []string{}
	for _, facet := range []struct {
		name string
		used bool
	}{
		{"directory", info.Children > 0 || info.Mode.IsDir() && !info.HasData()},
		{"file", vfs.HasContent(info)},
		{"repository", info.Keys > 0},
		{"dictionary", info.Items+info.Members > 0},
		{"stack", info.Depth > 0},
		{"history", info.Changes > 0},
	} {
		if facet.used {
			used = append(used, facet.name)
		}
	}
	return used
}

// holdings counts what an object holds that a host's file could not.
func holdings(info coffer.Info) (parts []string) {
	if info.Keys > 0 {
		parts = append(parts, "repository: "+count(info.Keys, "key"))
	}
	if n := info.Items + info.Members; n > 0 {
		parts = append(parts, "dictionary: "+count(n, "item"))
	}
	if info.Depth > 0 {
		parts = append(parts, fmt.Sprintf("stack: %d deep", info.Depth))
	}
	if info.Changes > 0 {
		parts = append(parts, "history: "+count(info.Changes, "change"))
	}
	if info.Mode.IsDir() && info.Size > 0 {
		parts = append(parts, "file: "+count(info.Size, "byte"))
	}
	return parts
}

// modeString spells a mode as ls does.
func modeString(mode fs.FileMode) string {
	letters := []byte(mode.Perm().String())
	letters[0] = typeLetter(mode)
	for i, special := range []fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		switch at := 3 + 3*i; {
		case mode&special == 0:
		case letters[at] == 'x':
			letters[at] = "sst"[i]
		default:
			letters[at] = "SST"[i]
		}
	}
	return string(letters)
}

func typeLetter(mode fs.FileMode) byte {
	switch mode.Type() {
	case 0:
		return '-'
	case fs.ModeDir:
		return 'd'
	case fs.ModeSymlink:
		return 'l'
	case fs.ModeNamedPipe:
		return 'p'
	case fs.ModeSocket:
		return 's'
	case fs.ModeDevice:
		return 'b'
	}
	return 'c'
}

func longLine(path string, info coffer.Info) string {
	line := fmt.Sprintf("%s %2d %5d %5d %10d %s %s", modeString(info.Mode), info.Links, info.UID, info.GID, info.Size, formatTime(info.ModTime), shown(path))
	if info.Target != "" {
		line += " -> " + shown(info.Target)
	}
	if parts := holdings(info); len(parts) > 0 {
		line += "  [" + strings.Join(parts, ", ") + "]"
	}
	return line
}

func infoLine(path string, info coffer.Info) *jsonl.Line {
	l := new(jsonl.Line).Name("path", path).Name("name", info.Name).Add("type", vfs.Kind(info.Mode)).Add("size", info.Size)
	l.Add("mode", fmt.Sprintf("%04o", posix.Permissions(info.Mode))).Add("uid", info.UID).Add("gid", info.GID)
	l.Add("mtime", info.ModTime.UTC().Format(time.RFC3339Nano)).Add("links", info.Links).Add("facets", facets(info))
	if info.Target != "" {
		l.Name("target", info.Target)
	}
	for i, n := range []int64{info.Children, info.Attrs, info.Keys, info.Items, info.Members, info.Depth, info.Changes} {
		if n > 0 {
			l.Add([]string{"children", "attrs", "keys", "items", "members", "depth", "changes"}[i], n)
		}
	}
	if info.HasData() {
		l.Add("hashed", info.Options.Hashed)
	}
	return l
}
