package namespace

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/host"
)

// locate translates a path and finds its place.
func (ns *Namespace) locate(path string) (place, error) {
	path, err := ns.Resolve(path)
	if err != nil {
		return nil, err
	}
	if path == "" {
		return nil, fault.At("open", `""`, fs.ErrNotExist)
	}
	if isURL(path) {
		return ns.locateRemote(path)
	}
	first, rest := cutName(path)
	if p, err := ns.predefined(first); p != nil || err != nil {
		if err != nil {
			return nil, err
		}
		return p.below(filepath.ToSlash(rest))
	}
	return ns.locateOnHost(path)
}

// cutName splits a path before its first separator.
func cutName(path string) (first, rest string) {
	for i := range len(path) {
		if os.IsPathSeparator(path[i]) {
			return path[:i], path[i:]
		}
	}
	return path, ""
}

func isPredefined(name string) bool {
	root, _, _ := strings.Cut(name, "@")
	switch root {
	case "MEMORY", "EXTDMEM", "MEMTEMP", "PERMFILE", "PERMCAT", "PERMINFO":
		return true
	}
	return false
}

// predefined returns nil if name is not that of a predefined root.
func (ns *Namespace) predefined(name string) (place, error) {
	if !isPredefined(name) {
		return nil, nil
	}
	var p objectPlace
	var err error
	switch name, p.snapshot, _ = strings.Cut(name, "@"); name {
	case "MEMORY", "MEMTEMP":
		p.volume, err = ns.privateVolume(name, coffer.OpenMemory)
	case "EXTDMEM":
		p.volume, err = ns.privateVolume(name, coffer.OpenTemp)
	default:
		if ns.options.PermFile == "" {
			return nil, fault.At("open", name, fault.Errorf("no permanent file is set; name one with --permfile or Options.PermFile, or write ./%s for the host's", name))
		}
		if p.volume, err = ns.hostVolume(ns.options.PermFile); name != "PERMFILE" {
			p.inner = "apps/" + ns.options.App + "/" + name
		}
		p.always = p.snapshot == ""
	}
	return p, err
}

// locateOnHost follows a path until it ends, or reaches a file that holds others.
// A true name on the way leads to its stand-in, as listings show it.
func (ns *Namespace) locateOnHost(path string) (place, error) {
	for end := len(filepath.VolumeName(path)); end < len(path); {
		name, rest := cutName(path[end:])
		if name == "" {
			end++
			continue
		}
		name = host.StandIn(path[:end], name)
		prefix := path[:end] + name
		path, end = prefix+rest, len(prefix)
		info, err := os.Stat(prefix)
		switch {
		case err == nil && info.IsDir():
			continue
		case err == nil && info.Mode().IsRegular():
			if p, err := ns.locateInFile(prefix, rest); p != nil || err != nil {
				return p, err
			}
		case errors.Is(err, fs.ErrNotExist):
			if p, err := ns.locateMissing(prefix, name, rest); p != nil || err != nil {
				return p, err
			}
			continue // a coffer or archive below it must not be made as a directory
		}
		break
	}
	return hostPlace{ns, path}, nil
}

func isCoffer(path string) (bool, error) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer f.Close()
	return pager.Recognize(f), nil
}

func hasCofferName(path string) bool { return strings.EqualFold(filepath.Ext(path), ".cff") }

// locateInFile returns nil if the path means the host's file itself.
func (ns *Namespace) locateInFile(file, rest string) (place, error) {
	switch is, err := isCoffer(file); {
	case is:
		return ns.inCoffer(file, "", rest)
	case rest == "" && !hasCofferName(file):
		return nil, nil
	case err != nil:
		return nil, err
	case rest == "":
		return nil, nil
	}
	if p, err := ns.inArchive(file, rest); p != nil || err != nil {
		return p, err
	}
	return nil, notContainer(file)
}

// locateMissing reads a name that the host lacks as a snapshot, or as a coffer
// or archive to be made. It returns nil if it is neither.
func (ns *Namespace) locateMissing(prefix, name, rest string) (place, error) {
	if at := strings.LastIndexByte(name, '@'); at > 0 && at < len(name)-1 {
		file := prefix[:len(prefix)-len(name)+at]
		switch is, err := isCoffer(file); {
		case is:
			return ns.inCoffer(file, name[at+1:], rest)
		case hasCofferName(file) && !hasCofferName(name):
			if _, statErr := os.Stat(file); err == nil && statErr == nil {
				err = notCoffer(file)
			} else if err == nil {
				err = statErr
			}
			return nil, err
		}
	}
	if hasCofferName(name) {
		return ns.inCoffer(prefix, "", rest)
	}
	if rest != "" {
		return ns.inArchive(prefix, rest)
	}
	return nil, nil
}

func (ns *Namespace) inCoffer(file, snapshot, rest string) (place, error) {
	v, err := ns.hostVolume(file)
	if err != nil {
		return nil, err
	}
	return objectPlace{volume: v, snapshot: snapshot}.below(filepath.ToSlash(rest))
}
