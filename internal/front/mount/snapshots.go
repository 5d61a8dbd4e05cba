//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer/internal/engine/schema"
)

// snapshotsName is the directory, in the mount's root but not in its listing,
// that has each snapshot under its number, and a link to that under its name. Any
// other reference, such as "latest" or a date, is a link too, but is not listed.
const snapshotsName = ".snapshots"

func (f *fileSystem) enterSnapshots(root *node, out *fuse.EntryOut) {
	n := f.nodeFor(key{}, syscall.S_IFDIR|0o555)
	n.attr.Nlink, n.attr.Owner = 1, root.attr.Owner
	f.dateSnapshots(n)
	n.give(out)
}

// dateSnapshots sets the times of the directory of snapshots, which only others change.
func (f *fileSystem) dateSnapshots(n *node) {
	setTime(&n.attr, f.times.all)
	setChangeTime(&n.attr, f.times.all)
}

func (f *fileSystem) enterSnapshot(name string, out *fuse.EntryOut) error {
	s, err := f.view.tx.Snapshot(name)
	if err != nil {
		return err
	}
	root, err := f.mountedDirectory(s.Number)
	switch {
	case lacksDirectory(err):
		return syscall.ENOENT
	case err != nil:
		return err
	case name == s.Ref():
		return f.enter(s.Number, root, out)
	case schema.IsSnapshotNumber(name): // such as 01
		return syscall.ENOENT
	}
	n := f.nodeFor(key{snapshot: s.Number}, syscall.S_IFLNK|0o777)
	n.attr.Nlink, n.attr.Owner, n.attr.Size = 1, f.byID[fuse.FUSE_ROOT_ID].attr.Owner, uint64(len(s.Ref()))
	n.target = s.Ref()
	setTime(&n.attr, s.Time)
	setChangeTime(&n.attr, s.Time)
	n.give(out)
	return nil
}

func lacksDirectory(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// snapshotEntries is [fileSystem.entries] for the snapshots that have the mounted directory.
func (f *fileSystem) snapshotEntries(after string, limit int) ([]entry, error) {
	snapshots, err := f.view.tx.Snapshots()
	if err != nil {
		return nil, err
	}
	type name struct {
		text     string
		snapshot uint64
		isLink   bool
	}
	var names []name
	for _, s := range snapshots {
		names = append(names, name{s.Ref(), s.Number, false}, name{s.Name, s.Number, true})
	}
	names = slices.DeleteFunc(names, func(n name) bool { return n.text <= after })
	slices.SortFunc(names, func(a, b name) int { return strings.Compare(a.text, b.text) })

	var entries []entry
	for _, n := range names {
		root, err := f.mountedDirectory(n.snapshot)
		if lacksDirectory(err) {
			continue
		}
		e := fuse.DirEntry{Name: n.text, Mode: syscall.S_IFLNK, Ino: key{snapshot: n.snapshot}.inode()}
		if !n.isLink {
			e.Mode = syscall.S_IFDIR
			if err == nil { // a damaged one is listed, and fails when it is entered
				info, _ := root.Info()
				e.Ino = key{n.snapshot, info.ID}.inode()
			}
		}
		if entries = append(entries, entry{DirEntry: e}); len(entries) >= limit {
			break
		}
	}
	return entries, nil
}
