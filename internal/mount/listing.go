//go:build linux || darwin

package mount

import (
	"fmt"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
)

// The fewest bytes that an entry takes in a reply, without and with its attributes.
const (
	minEntrySize     = 32
	minPlusEntrySize = minEntrySize + 128
)

// A listing is an open directory. The kernel resumes by offset, which counts
// entries, and we by name, which stays right while entries come and go. It may
// take only part of a reply, so we keep all the names of the last one.
type listing struct {
	first uint64   // the offset that follows names[0]
	names []string // "" stands before the first child
}

// dotEntries is the offset that follows "." and "..".
const dotEntries = 2

// An entry is a name to list.
type entry struct {
	fuse.DirEntry
	object *coffer.Object // nil if the kernel has to look it up
}

func (f *fileSystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		err := f.refresh()
		if err == nil {
			err = f.stat(n)
		}
		if err == nil {
			f.handles++
			out.Fh, f.listings[f.handles] = f.handles, &listing{}
		}
		return err
	})
}

func (f *fileSystem) ReleaseDir(in *fuse.ReleaseIn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.listings, in.Fh)
}

func (f *fileSystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.do(in.NodeId, func(dir *node) error {
		return f.list(dir, in, minEntrySize, func(e entry) bool { return out.AddDirEntry(e.DirEntry) })
	})
}

func (f *fileSystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.do(in.NodeId, func(dir *node) error {
		return f.list(dir, in, minPlusEntrySize, func(e entry) bool {
			attributes := out.AddDirLookupEntry(e.DirEntry)
			// Attributes that are left empty make the kernel ask.
			if attributes != nil && e.object != nil && f.enter(dir.snapshot, e.object, attributes) == nil {
				f.offerLease(dir, e.Name, attributes)
			}
			return attributes != nil
		})
	})
}

// list calls add for the entries from an offset, until the reply is full.
func (f *fileSystem) list(dir *node, in *fuse.ReadIn, entrySize int, add func(entry) bool) error {
	l := f.listings[in.Fh]
	if l == nil {
		return syscall.EBADF
	}
	offset := in.Offset
	for ; offset < dotEntries; offset++ {
		dot := fuse.DirEntry{Name: ".."[:offset+1], Mode: syscall.S_IFDIR, Ino: dir.attr.Ino}
		if !add(entry{DirEntry: dot}) {
			return nil
		}
	}
	after, found, err := f.seek(dir, l, offset)
	if !found {
		return err
	}
	entries, err := f.entries(dir, after, int(in.Size)/entrySize)
	if err != nil {
		return err
	}
	l.first, l.names = offset, append(l.names[:0], after)
	for _, e := range entries {
		if !add(e) {
			break
		}
		l.names = append(l.names, e.Name)
	}
	return nil
}

// seek returns the name that an offset follows. Only seekdir makes it count.
func (f *fileSystem) seek(dir *node, l *listing, offset uint64) (after string, found bool, _ error) {
	if offset > dotEntries && offset >= l.first && offset-l.first < uint64(len(l.names)) {
		return l.names[offset-l.first], true, nil
	}
	for skip := offset - dotEntries; skip > 0; {
		entries, err := f.entries(dir, after, int(min(skip, 1024)))
		if len(entries) == 0 || err != nil {
			return "", false, err
		}
		after, skip = entries[len(entries)-1].Name, skip-uint64(len(entries))
	}
	return after, true, nil
}

// entries returns up to limit entries that follow a name.
func (f *fileSystem) entries(dir *node, after string, limit int) (entries []entry, err error) {
	if dir.object == 0 {
		return f.snapshotEntries(after, limit)
	}
	err = f.iterate(dir, func(o *coffer.Object) error {
		entries = entries[:0]
		for child, err := range o.Children(after) {
			var info coffer.Info
			if err == nil {
				info, err = child.Info()
			}
			if err != nil {
				return err
			}
			if len(info.Name) > maxName {
				f.options.Warn(fmt.Errorf("%.40q… is not listed, as FUSE takes no name over %d bytes; coffer cp can read it", info.Name, maxName))
				continue
			}
			e := fuse.DirEntry{Name: info.Name, Mode: hostMode(info.Mode), Ino: key{dir.snapshot, info.ID}.inode()}
			if entries = append(entries, entry{e, child}); len(entries) >= limit {
				break
			}
		}
		return nil
	})
	return entries, err
}
