// Package inventory removes the source of a move from the host, as far as that is
// known to be in the copy.
package inventory

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// An Inventory is a tree of the host as it was before a move copied it. Nothing
// locks such a tree, so only what is the same afterwards is known to be in the copy.
type Inventory struct {
	ctx     context.Context
	top     string
	stamps  map[string]stamp // by the path from the top
	touched map[uint64]bool  // the IDs of files whose fingerprint changed when we removed a link
	buffer  [128 << 10]byte
}

// A stamp is the state of one file.
type stamp struct {
	mode        fs.FileMode
	modified    time.Time
	size        int64
	fingerprint uint64
	digest      xxh3.Uint128 // of the content, if the fingerprint is 0
}

var (
	errArrived = errors.New("it arrived during the move")
	errAltered = errors.New("it changed during the move")
	errWritten = errors.New("a program has it open for writing")
)

// A hostDir is an open directory, or anywhere.
type hostDir interface {
	Lstat(name string) (fs.FileInfo, error)
	Open(name string) (*os.File, error)
	OpenRoot(name string) (*os.Root, error)
	Remove(name string) error
}

// anywhere takes whole paths as names. The top's parent need not be readable.
type anywhere struct{}

func (anywhere) Lstat(path string) (fs.FileInfo, error) { return os.Lstat(path) }
func (anywhere) Open(path string) (*os.File, error)     { return os.Open(path) }
func (anywhere) OpenRoot(path string) (*os.Root, error) { return os.OpenRoot(path) }
func (anywhere) Remove(path string) error               { return os.Remove(path) }

// A sighting is a file that a pass over the tree has come to.
type sighting struct {
	coffer.Info
	path string // from the top
	dir  hostDir
	name string // the host's, in dir
}

// A pass is what to do with each file of the tree.
type pass struct {
	enter, leave func(sighting) error // before and after its children; leave may be nil
	lenient      bool                 // what cannot be read is passed over
}

func (inv *Inventory) run(p pass) error {
	return host.Read(inv.top, false, func(error) {}, func(n vfs.Node) error {
		return inv.visit(p, n, sighting{n.Info(), ".", anywhere{}, inv.top})
	})
}

func (inv *Inventory) visit(p pass, n vfs.Node, s sighting) error {
	err := fault.At("move", n.Path(), p.enter(s))
	if err == nil && s.Mode.IsDir() {
		err = inv.visitChildren(p, n, s)
	}
	if err == nil && p.leave != nil {
		err = fault.At("remove", n.Path(), p.leave(s))
	}
	if p.lenient || inv.ctx.Err() != nil {
		return inv.ctx.Err()
	}
	return err
}

func (inv *Inventory) visitChildren(p pass, n vfs.Node, s sighting) error {
	dir, err := s.dir.OpenRoot(s.name)
	if err != nil {
		return fault.At("open", n.Path(), err)
	}
	defer dir.Close()
	for child, err := range n.Children() {
		if err == nil {
			info := child.Info()
			err = inv.visit(p, child, sighting{info, posix.Join(s.path, info.Name), dir, filepath.Base(child.Path())})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Take lists the tree at a path. It leaves out what it cannot read, which the copy will report.
func Take(ctx context.Context, top string) (*Inventory, error) {
	inv := &Inventory{ctx: ctx, top: top, stamps: map[string]stamp{}, touched: map[uint64]bool{}}
	return inv, inv.run(pass{lenient: true, enter: func(s sighting) (err error) {
		st := stamp{mode: s.Mode, modified: s.ModTime, size: s.Size, fingerprint: s.Fingerprint}
		if s.Mode.IsRegular() && st.fingerprint == 0 {
			st.digest, err = inv.digest(s)
		}
		inv.stamps[s.path] = st
		return err
	}})
}

func (inv *Inventory) digest(s sighting) (xxh3.Uint128, error) {
	f, err := s.dir.Open(s.name)
	if err != nil {
		return xxh3.Uint128{}, err
	}
	defer f.Close()
	// One byte more shows a size that is untrue.
	content, hash := io.LimitReader(f, s.Size+1), xxh3.New()
	for n := int64(1); n > 0 && err == nil; err = cmp.Or(err, inv.ctx.Err()) {
		n, err = io.CopyBuffer(hash, io.LimitReader(content, 16<<20), inv.buffer[:])
	}
	return hash.Sum128(), err
}

// check compares all but the digest, and looks at the file once more as its last step.
func (inv *Inventory) check(s sighting) error {
	was, listed := inv.stamps[s.path]
	switch {
	case !listed:
		return errArrived
	case s.Mode != was.mode || !s.ModTime.Equal(was.modified):
		return errAltered
	case !s.Mode.IsRegular():
		return nil
	case was.fingerprint != 0 && s.Fingerprint != was.fingerprint && !inv.touched[s.ID]:
		return errAltered
	}
	f, err := s.dir.Open(s.name)
	if err != nil {
		return err
	}
	defer f.Close()
	if hostfile.HasWriter(f) {
		return errWritten
	}
	now, err := s.dir.Lstat(s.name)
	if err == nil && (now.Size() != was.size || !now.ModTime().Equal(was.modified)) {
		return errAltered
	}
	return err
}

// checkFully is check with the digest.
func (inv *Inventory) checkFully(s sighting) error {
	if was, listed := inv.stamps[s.path]; listed && s.Mode.IsRegular() && was.fingerprint == 0 {
		if digest, err := inv.digest(s); err != nil {
			return err
		} else if digest != was.digest {
			return errAltered
		}
	}
	return inv.check(s)
}

// Remove removes nothing if the tree is seen to have changed. Since it still may,
// each file is checked again just before it goes, and a directory goes only if
// it is empty by then.
func (inv *Inventory) Remove() error {
	if err := inv.run(pass{enter: inv.check}); err != nil {
		return errors.Join(err, fault.Errorf("%w: the copy may lack something, so %s is kept; move it again once nothing writes to it", vfs.ErrIncomplete, inv.top))
	}
	if link := hostfile.TrimSlashes(inv.top); link != inv.top {
		if _, err := os.Readlink(link); err == nil {
			return os.Remove(link) // only the name moves, and the directory that it leads to stays
		}
	}
	if err := inv.run(pass{enter: inv.checkFully, leave: inv.removeOne}); err != nil {
		return errors.Join(err, fault.Errorf("%w: what was copied is safe, but the rest of %s is kept; compare it with the copy", vfs.ErrIncomplete, inv.top))
	}
	return nil
}

func (inv *Inventory) removeOne(s sighting) error {
	if s.Links > 1 {
		inv.touched[s.ID] = true
	}
	err := s.dir.Remove(s.name)
	if err != nil && s.Mode.IsDir() && removeNameMap(s) {
		err = s.dir.Remove(s.name)
	}
	return err
}

// removeNameMap empties a directory that holds only what listings hide.
func removeNameMap(s sighting) bool {
	dir, err := s.dir.OpenRoot(s.name)
	if err != nil {
		return false
	}
	defer dir.Close()
	entries, _ := fs.ReadDir(dir.FS(), ".") // what is not listed stays
	var hosts []string
	for _, e := range entries {
		hosts = append(hosts, e.Name())
	}
	names, err := vfn.TrueNames(dir, ".", hosts)
	if err != nil || slices.ContainsFunc(names, func(name string) bool { return name != "" }) {
		return false
	}
	return !slices.ContainsFunc(hosts, func(host string) bool { return dir.Remove(host) != nil })
}
