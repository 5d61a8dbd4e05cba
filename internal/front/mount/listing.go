//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The fewest bytes that an entry takes in a reply, without and with its attributes.
const (
	minEntrySize     = 32
	minPlusEntrySize = minEntrySize + 128
)

// A listing is an open directory. The kernel resumes by offset, at any that it has
// been given, and we by name, which stays right while entries come and go.
type listing struct {
	names []string // all that were listed since the last rewind, in order
}

// last returns the last of the first count names, or "".
func (l *listing) last(count uint64) string {
	if count == 0 {
		return ""
	}
	return l.names[count-1]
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
				f.byID[attributes.NodeId].placeAt(dir, e.Name)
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
	if offset == 0 {
		l.names = nil
	}
	for ; offset < dotEntries; offset++ {
		dot := fuse.DirEntry{Name: ".."[:offset+1], Mode: syscall.S_IFDIR, Ino: dir.attr.Ino}
		if !add(entry{DirEntry: dot}) {
			return nil
		}
	}
	if found, err := f.listUpTo(dir, l, offset-dotEntries); !found {
		return err
	}
	for after, added := l.last(offset-dotEntries), false; !added; { // an empty reply would end the listing
		entries, err := f.entries(dir, after, int(in.Size)/entrySize)
		if len(entries) == 0 || err != nil {
			return err
		}
		for _, e := range entries {
			i, known := slices.BinarySearch(l.names, e.Name)
			if after = e.Name; !known && i < len(l.names) {
				continue // it was made since, and no offset is free for it
			}
			if e.Off = dotEntries + uint64(i) + 1; !add(e) {
				return nil
			}
			if added = true; !known {
				l.names = append(l.names, e.Name)
			}
		}
	}
	return nil
}

// listUpTo reports whether a listing has count names. It counts up to an offset
// that a program has kept from an earlier one.
func (f *fileSystem) listUpTo(dir *node, l *listing, count uint64) (bool, error) {
	for have := uint64(len(l.names)); have < count; have = uint64(len(l.names)) {
		entries, err := f.entries(dir, l.last(have), int(min(count-have, 1024)))
		if len(entries) == 0 || err != nil {
			return false, err
		}
		for _, e := range entries {
			l.names = append(l.names, e.Name)
		}
	}
	return true, nil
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
				f.options.Warn(fault.Errorf("%.40q… is not listed, as FUSE takes no name over %d bytes; coffer cp can read it", info.Name, maxName))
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
