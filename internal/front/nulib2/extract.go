package nulib2

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/cofferfs/coffer/nufx"
)

// extractor writes below the current directory. All its file operations go
// through an os.Root, so neither a name nor a link can lead out of it.
type extractor struct {
	*session
	root    *os.Root
	dir     *os.Root // the directory last written to
	dirPath string
	buffer  []byte
}

func (s *session) extract() error {
	root, err := os.OpenRoot(".")
	if err != nil {
		return err
	}
	defer root.Close()
	x := &extractor{session: s, root: root, buffer: make([]byte, copyBufferSize)}
	defer x.leaveDir()
	return s.read(x.extractRecord)
}

func (x *extractor) extractRecord(in *reader, r *nufx.Record) error {
	if r.IsDir() && !x.has('j') && !x.has('f') {
		if err := x.enterDir(x.hostPath(in, r, nil)); err != nil {
			x.fail(err)
		}
	}
	forks, err := x.choose(r, x.forksOf(in, r))
	if errors.Is(err, errQuit) {
		return err
	} else if err != nil {
		return x.forkFailed(err)
	}
	// A pipe yields threads only in stored order, and the comment may be anywhere.
	comment, showComment := slices.Index(r.Threads, r.Thread(nufx.Comment)), x.has('c')
	for _, f := range forks {
		if showComment && slices.Index(r.Threads, f.thread) > comment {
			x.showComment(r)
			showComment = false
		}
		if err := x.write(r, f); err != nil && x.forkFailed(err) != nil {
			break
		}
	}
	if x.settle(forks); showComment {
		x.showComment(r)
	}
	return x.ctx.Err()
}

func (x *extractor) showComment(r *nufx.Record) {
	comment, err := r.Comment()
	if err != nil {
		x.fail(err)
	} else if comment != "" {
		x.say("----- '%s':", r.Name)
		for line := range strings.Lines(comment) {
			x.say("%s", strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "    "))
		}
		x.say("-----")
	}
}

// write creates a fork's file: whole or not at all, and beside any that it is to replace.
func (x *extractor) write(r *nufx.Record, f *fork) error {
	if err := x.enterDir(path.Dir(f.name)); err != nil {
		return err
	}
	created, mode := path.Base(f.name), fs.FileMode(0o666)
	if f.old != nil {
		created = fmt.Sprintf(".nulib2-%016x.tmp", rand.Uint64())
	}
	if r.IsLocked() {
		mode = 0o444
	}
	file, err := x.dir.OpenFile(created, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", f.name, errors.Unwrap(err))
	}
	f.converted, err = x.expand(file, f.thread, x.buffer)
	if err = cmp.Or(err, file.Close()); err != nil {
		_ = x.dir.Remove(created)
		return err
	}
	if modified := r.Modified.In(time.Local); !modified.IsZero() {
		if err := x.dir.Chtimes(created, modified, modified); err != nil {
			x.warn("%s keeps today's date: %v", f.name, errors.Unwrap(err))
		}
	}
	f.created = created
	return nil
}

// settle gives the written forks their names. A file that was there is replaced
// only if all of them are whole, so that it never has forks of two versions.
func (x *extractor) settle(forks []*fork) {
	keepOld := slices.ContainsFunc(forks, (*fork).exists) && slices.ContainsFunc(forks, func(f *fork) bool { return f.created == "" })
	for _, f := range forks {
		if f.created == "" {
			continue
		}
		var err error
		if keepOld {
			err = fmt.Errorf("%s was left as it was, since the file's other fork could not be extracted", f.name)
		} else if f.exists() {
			err = x.dir.Rename(f.created, path.Base(f.name))
		}
		if err != nil {
			_ = x.dir.Remove(f.created)
			x.fail(err)
			continue
		}
		verb, mark := "expanding", ' '
		if f.thread.Format == nufx.Stored {
			verb = "extracting"
		}
		if f.converted {
			mark = '+'
		}
		x.say("DONE %-10s%c %s", verb, mark, f.name)
	}
}

// enterDir makes x.dir the named directory, which it creates if need be.
func (x *extractor) enterDir(name string) (err error) {
	if x.dir != nil && x.dirPath == name {
		return nil
	}
	x.leaveDir()
	if x.dir, err = x.root.OpenRoot(name); errors.Is(err, fs.ErrNotExist) {
		if err = x.root.MkdirAll(name, 0o777); err == nil {
			x.dir, err = x.root.OpenRoot(name)
		}
	}
	x.dirPath = name
	return err
}

func (x *extractor) leaveDir() {
	if x.dir != nil {
		x.dir.Close()
		x.dir = nil
	}
}
