package nulib2

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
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
	// A pipe yields threads only in stored order, and the comment may be anywhere.
	forks := r.Forks()
	comment := slices.Index(r.Threads, r.Thread(nufx.Comment))
	early := slices.IndexFunc(forks, func(t *nufx.Thread) bool { return slices.Index(r.Threads, t) > comment })
	if early < 0 {
		early = len(forks)
	}
	if err := x.extractForks(in, r, forks[:early]); err != nil {
		return err
	}
	if x.has('c') {
		x.showComment(r)
	}
	return x.extractForks(in, r, forks[early:])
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

func (x *extractor) extractForks(in *reader, r *nufx.Record, forks []*nufx.Thread) error {
	for _, t := range forks {
		if err := x.extractFork(r, t, x.hostPath(in, r, t)); errors.Is(err, errQuit) {
			return err
		} else if err != nil && x.forkFailed(err) != nil {
			return err
		}
	}
	return nil
}

func (x *extractor) extractFork(r *nufx.Record, t *nufx.Thread, name string) error {
	if !x.has('f') {
		if err := x.write(r, t, name, false); !errors.Is(err, errTaken) {
			return err
		}
	}
	old, err := x.root.Lstat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && x.has('f'):
		return nil
	case err != nil:
		return err
	case old.IsDir():
		return fmt.Errorf("%s is a directory; move it away to extract the file of that name", name)
	case x.has('u') || x.has('f'):
		if !r.Modified.In(time.Local).After(old.ModTime()) {
			return nil
		}
	case !x.has('s'):
		return x.askAndWrite(r, t, name)
	}
	return x.write(r, t, name, true)
}

func (x *extractor) askAndWrite(r *nufx.Record, t *nufx.Thread, name string) error {
	answer, err := byte(0), io.EOF
	if x.archive != "-" {
		answer, err = x.askReplace(name, true)
	}
	var newName string
	if answer == answerRename {
		newName, err = x.ask("New name: ")
	}
	switch {
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%s exists and was kept; the modifier s overwrites", name)
	case err != nil || answer == answerNo:
		return err
	case answer == answerRename:
		return x.extractFork(r, t, path.Clean(filepath.ToSlash(newName)))
	}
	return x.write(r, t, name, true)
}

var errTaken = errors.New("the name is taken")

// write leaves either the whole fork under name, or whatever was there before.
func (x *extractor) write(r *nufx.Record, t *nufx.Thread, name string, replace bool) error {
	if err := x.enterDir(path.Dir(name)); err != nil {
		return err
	}
	created, mode := path.Base(name), fs.FileMode(0o666)
	if replace {
		created = fmt.Sprintf(".nulib2-%016x.tmp", rand.Uint64())
	}
	if r.IsLocked() {
		mode = 0o444
	}
	f, err := x.dir.OpenFile(created, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) && !replace {
		return errTaken
	} else if err != nil {
		return fmt.Errorf("cannot create %s: %w", name, errors.Unwrap(err))
	}
	converted, err := x.expand(f, t, x.buffer)
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	if modified := r.Modified.In(time.Local); err == nil && !modified.IsZero() {
		if err := x.dir.Chtimes(created, modified, modified); err != nil {
			x.warn("%s keeps today's date: %v", name, errors.Unwrap(err))
		}
	}
	if err == nil && replace {
		err = x.dir.Rename(created, path.Base(name))
	}
	if err != nil {
		_ = x.dir.Remove(created)
		return err
	}
	verb, mark := "expanding", ' '
	if t.Format == nufx.Stored {
		verb = "extracting"
	}
	if converted {
		mark = '+'
	}
	x.say("DONE %-10s%c %s", verb, mark, name)
	return nil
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
