package nulib2

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx"
)

const diskBlockSize = 512

// adder queues host files for one flush, so that a failure adds none of them.
type adder struct {
	*session
	to      *nufx.Archive
	self    fs.FileInfo // the archive's file, if it exists
	format  nufx.Format
	files   map[string][]hostFile // by folded path: the forks of one record
	order   []string
	records []*nufx.Record
}

type hostFile struct {
	entry
	hostPath string
	info     fs.FileInfo
}

func (s *session) add() error {
	to, err := s.edit()
	if err != nil {
		return err
	}
	defer to.Close()
	a := &adder{session: s, to: to, format: nufx.LZW2, files: map[string][]hostFile{}}
	a.self, _ = os.Stat(s.archive)
	switch {
	case s.has('0'):
		a.format = nufx.Stored
	case s.doubled('z'):
		a.format = nufx.Bzip2
	case s.has('z'):
		a.format = nufx.Deflate
	}
	for _, name := range s.names {
		if err := a.collect(name, nil); err != nil {
			return err
		}
	}
	if len(a.order) == 0 {
		return errors.New("found no files to add")
	}
	for _, key := range a.order {
		if err := a.queue(a.files[key]); err != nil {
			return err
		}
	}
	if err := to.Flush(s.ctx, nil); err != nil {
		return err
	}
	for _, r := range a.records {
		verb := "storing"
		if slices.ContainsFunc(r.Threads, func(t *nufx.Thread) bool { return t.Format != nufx.Stored }) {
			verb = "compressing"
		}
		s.say("DONE %-12s %s", verb, r.Name)
	}
	return nil
}

// collect notes the files at or below hostPath. It follows links, as NuLib2 does.
func (a *adder) collect(hostPath string, ancestors []fs.FileInfo) error {
	if err := a.ctx.Err(); err != nil {
		return err
	}
	info, err := os.Stat(hostPath)
	if err != nil {
		return err
	}
	same := func(other fs.FileInfo) bool { return os.SameFile(info, other) }
	switch {
	case same(a.self):
	case info.Mode().IsRegular() && info.Size() > math.MaxUint32:
		return fmt.Errorf("%s is too large: NuFX holds files of less than 4 GiB", hostPath)
	case info.Mode().IsRegular():
		a.collectFile(hostFile{a.entryFor(hostPath), hostPath, info})
	case !info.IsDir():
		a.warn("skipping %s: it is not a regular file", hostPath)
	case !a.has('r'):
		a.warn("skipping %s: directories need the modifier r", hostPath)
	case slices.ContainsFunc(ancestors, same):
		a.warn("skipping %s: it leads back to a directory that holds it", hostPath)
	default:
		children, err := os.ReadDir(hostPath)
		if err != nil {
			return err
		}
		for _, child := range children {
			// Not Join, whose cleaning would misread ".." after a link.
			if err := a.collect(hostPath+string(filepath.Separator)+child.Name(), append(ancestors, info)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *adder) collectFile(f hostFile) {
	if f.kind == nufx.DiskImage || a.has('k') && f.kind == nufx.DataFork {
		if size := f.info.Size(); size > 0 && size%diskBlockSize == 0 {
			f.kind, f.path = nufx.DiskImage, path.Base(f.path)
		} else {
			f.kind = nufx.DataFork
			a.warn("adding %s as a file: a disk image needs whole %d-byte blocks", f.hostPath, diskBlockSize)
		}
	}
	key := nufx.FoldPath(f.path)
	forks := a.files[key]
	if forks == nil {
		a.order = append(a.order, key)
	}
	namedTwice := slices.ContainsFunc(forks, func(other hostFile) bool { return other.entry == f.entry && os.SameFile(other.info, f.info) })
	if !namedTwice {
		a.files[key] = append(forks, f)
	}
}

// queue adds the forks of one record, unless they are not to replace the old one.
func (a *adder) queue(forks []hostFile) error {
	old := a.to.Lookup(forks[0].path)
	if wanted, err := a.wanted(forks, old); err != nil || !wanted {
		return err
	}
	if old != nil {
		if err := a.to.Delete(old); err != nil {
			return err
		}
	}
	var r *nufx.Record
	for _, f := range forks {
		date := nufx.DateOf(f.info.ModTime())
		attrs := nufx.Attributes{Access: nufx.Unlocked, FileType: f.fileType, AuxType: f.auxType, Created: date, Modified: date}
		if f.info.Mode()&0o200 == 0 {
			attrs.Access = nufx.Locked
		}
		var err error
		r, err = a.to.AddFile(f.path, attrs, f.kind, nufx.FromFunc(func() (io.ReadCloser, error) { return os.Open(f.hostPath) }, a.format))
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("cannot add %s: another file has the same name once case, types and characters outside Mac OS Roman are set aside", f.hostPath)
		} else if err != nil {
			return err
		}
	}
	a.records = append(a.records, r)
	return a.comment(r)
}

func (a *adder) wanted(forks []hostFile, old *nufx.Record) (bool, error) {
	if old == nil {
		return !a.has('f'), nil
	}
	if a.has('u') || a.has('f') {
		return slices.ContainsFunc(forks, func(f hostFile) bool {
			return nufx.DateOf(f.info.ModTime()).In(time.UTC).After(old.Modified.In(time.UTC))
		}), nil
	}
	answer, err := a.askReplace(old.Name, false)
	if errors.Is(err, io.EOF) {
		a.fail(fault.Errorf("%s is already in the archive and was kept; the modifier u replaces older records", old.Name))
		return false, nil
	}
	return answer == answerYes, err
}

// comment asks for r's comment. Like ShrinkIt, it leaves room for one on the first record of a batch.
func (a *adder) comment(r *nufx.Record) (err error) {
	var text string
	if a.has('c') {
		if text, err = a.ask(fmt.Sprintf("One-line comment for %s: ", r.Name)); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	if text == "" && len(a.records) > 1 {
		return nil
	}
	return a.to.SetComment(r, text)
}
