package nulib2

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx"
)

// A fork is on its way to a host file. Those of one record share a directory.
type fork struct {
	thread    *nufx.Thread
	name      string
	old       fs.FileInfo // what has that name now, or nil
	created   string      // the name in the directory under which it has been written
	converted bool        // its line ends were changed
}

func (f *fork) exists() bool { return f.old != nil }

func (x *extractor) forksOf(in *reader, r *nufx.Record) (forks []*fork) {
	for _, t := range r.Forks() {
		forks = append(forks, &fork{thread: t, name: x.hostPath(in, r, t)})
	}
	return forks
}

// choose returns the forks to write. They are one file, so what is decided for
// one, by a modifier or by the user, holds for all.
func (x *extractor) choose(r *nufx.Record, forks []*fork) ([]*fork, error) {
	for _, f := range forks {
		if err := x.findOld(f); err != nil {
			return nil, err
		}
	}
	taken := slices.IndexFunc(forks, (*fork).exists)
	switch {
	case x.has('u') || x.has('f'):
		return outdated(forks, r.Modified.In(time.Local), !x.has('f')), nil
	case taken < 0 || x.has('s'):
		return forks, nil
	}
	answer, err := byte(0), io.EOF
	if x.archive != "-" {
		answer, err = x.askReplace(forks[taken].name, true)
	}
	var newName string
	for answer == answerRename && newName == "" && err == nil {
		newName, err = x.ask("New name: ")
	}
	switch {
	case errors.Is(err, io.EOF):
		return nil, fault.Errorf("%s exists and was kept; the modifier s overwrites", forks[taken].name)
	case err != nil || answer == answerNo:
		return nil, err
	case answer == answerRename:
		x.rename(r, forks, path.Clean(filepath.ToSlash(newName)))
		return x.choose(r, forks)
	}
	return forks, nil
}

func (x *extractor) findOld(f *fork) (err error) {
	if x.dir != nil && x.dirPath == path.Dir(f.name) {
		f.old, err = x.dir.Lstat(path.Base(f.name))
	} else {
		f.old, err = x.root.Lstat(f.name)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("cannot create %s: %w", f.name, errors.Unwrap(err))
	case f.old.IsDir():
		return fault.Errorf("%s is a directory; move it away to extract the file of that name", f.name)
	}
	return nil
}

// outdated returns the forks that the host has in an older version, and with add
// those that it lacks. A file that has any newer fork is left alone.
func outdated(forks []*fork, modified time.Time, add bool) []*fork {
	switch {
	case slices.ContainsFunc(forks, func(f *fork) bool { return f.exists() && f.old.ModTime().After(modified) }):
		return nil
	case slices.ContainsFunc(forks, func(f *fork) bool { return f.exists() && f.old.ModTime().Before(modified) }):
		return forks
	case add:
		return slices.DeleteFunc(forks, (*fork).exists)
	}
	return nil
}

// rename gives a file the name that the user typed. A resource fork beside a
// data fork gets the mark by which adding them joins them again.
func (x *extractor) rename(r *nufx.Record, forks []*fork, name string) {
	stem := name
	if m := suffixPattern().FindStringSubmatch(name); m != nil && x.has('e') && path.Dir(m[1]) == path.Dir(name) {
		stem = m[1]
	}
	for _, f := range forks {
		switch {
		case f.thread.Kind != nufx.ResourceFork || len(forks) == 1:
			f.name = name
		case x.has('e'):
			f.name = stem + typeSuffix(r, f.thread)
		default:
			f.name = name + resourceMark
		}
	}
}
