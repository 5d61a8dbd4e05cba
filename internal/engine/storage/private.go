package storage

import (
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/filelock"
)

// Bytes is the content of a file that no other process can reach.
type Bytes interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
}

// Private is a place within this process. It keeps names and locks as the host
// would, and nothing in it is durable.
type Private struct {
	allocate func() (Bytes, error)

	mu      sync.Mutex
	current *inode
}

type inode struct {
	Bytes
	opens map[*privateFile]bool
}

// Memory returns an empty place that keeps its files in memory.
func Memory() *Private {
	return &Private{allocate: func() (Bytes, error) { return new(memory), nil }}
}

// Temp returns an empty place that keeps its files in the host's temporary directory.
func Temp() *Private { return &Private{allocate: newTempFile} }

// Reader returns a place that holds the bytes of r, which cannot be written.
func Reader(r io.ReaderAt, size int64) *Private {
	return &Private{
		allocate: func() (Bytes, error) { return nil, fs.ErrPermission },
		current:  &inode{Bytes: readOnly{io.NewSectionReader(r, 0, size)}, opens: map[*privateFile]bool{}},
	}
}

// Open implements [Place].
func (p *Private) Open(bool) (File, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current == nil {
		return nil, fs.ErrNotExist
	}
	return p.open(p.current), nil
}

// Stage implements [Place].
func (p *Private) Stage(replacing bool) (Staged, error) {
	content, err := p.allocate()
	if err != nil {
		return nil, err
	}
	f := p.open(&inode{Bytes: content, opens: map[*privateFile]bool{}})
	f.replacing = replacing
	return f, nil
}

// SyncName implements [Place].
func (p *Private) SyncName() error { return nil }

// Names implements [Place].
func (p *Private) Names(f File) (bool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return f.(*privateFile).inode == p.current, nil
}

// Close removes the name. The file goes once its last open is closed.
func (p *Private) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.rename(nil)
}

func (p *Private) open(n *inode) *privateFile {
	f := &privateFile{inode: n, place: p, locks: map[int64]filelock.Mode{}}
	n.opens[f] = true
	return f
}

func (p *Private) rename(n *inode) error {
	old := p.current
	p.current = n
	return p.collect(old)
}

func (p *Private) collect(n *inode) error {
	if n == nil || n == p.current || len(n.opens) > 0 {
		return nil
	}
	return n.Close()
}

type privateFile struct {
	*inode
	place     *Private
	locks     map[int64]filelock.Mode
	replacing bool
}

func (f *privateFile) Sync() error { return nil }

func (f *privateFile) Reserve(int64, int64) error { return nil }

func (f *privateFile) Publish() error {
	f.place.mu.Lock()
	defer f.place.mu.Unlock()
	if f.place.current != nil && !f.replacing {
		return fs.ErrExist
	}
	return f.place.rename(f.inode)
}

func (f *privateFile) Close() error {
	f.place.mu.Lock()
	defer f.place.mu.Unlock()
	if !f.opens[f] {
		return fs.ErrClosed
	}
	delete(f.opens, f)
	return f.place.collect(f.inode)
}

func (f *privateFile) TryLock(off int64, mode filelock.Mode) (bool, error) {
	f.place.mu.Lock()
	defer f.place.mu.Unlock()
	for other := range f.opens {
		if held, ok := other.locks[off]; ok && other != f && (held == filelock.Exclusive || mode == filelock.Exclusive) {
			return false, nil
		}
	}
	f.locks[off] = mode
	return true, nil
}

func (f *privateFile) Unlock(off int64) error {
	f.place.mu.Lock()
	defer f.place.mu.Unlock()
	delete(f.locks, off)
	return nil
}

func (f *privateFile) Held(start, end int64) (offsets []int64, _ error) {
	f.place.mu.Lock()
	defer f.place.mu.Unlock()
	for other := range f.opens {
		for off := range other.locks {
			if other != f && start <= off && off < end {
				offsets = append(offsets, off)
			}
		}
	}
	slices.Sort(offsets)
	return slices.Compact(offsets), nil
}
