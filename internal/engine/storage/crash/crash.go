// Package crash is a storage for tests. It fails calls on demand, and shows
// what a disk could hold if the power went now: synced bytes, plus any part of
// the unsynced writes in any order.
package crash

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// An Op names a kind of call.
type Op string

// The calls that a [Disk] reports.
const (
	Read     Op = "read"
	Write    Op = "write"
	Truncate Op = "truncate"
	Reserve  Op = "reserve"
	Sync     Op = "sync"
	Publish  Op = "publish"
)

// A Disk is a [storage.Place] that tracks what is durable.
type Disk struct {
	// Before, if set, runs ahead of each call and may call Image. An error
	// fails the call; a failed write still stores its first half. After a
	// failed sync, as on Linux, what it covered can be read but is never stored.
	Before func(Op) error

	// SkipSync, if set, is asked at each sync whether to pretend.
	SkipSync func() bool

	place *storage.Private
	mu    sync.Mutex
	named *platter
}

// A platter is one file's durable bytes and the changes since its last sync.
type platter struct {
	durable []byte
	changes []change
}

type change struct {
	off  int64
	data []byte // nil: the size becomes off
}

// New returns a disk that holds image, or no file if image is nil.
func New(image []byte) *Disk {
	d := &Disk{place: storage.Memory()}
	if image != nil {
		// Memory cannot fail.
		f, _ := d.place.Stage(false)
		_, _ = f.WriteAt(image, 0)
		_ = f.Publish()
		f.Close()
		d.named = &platter{durable: bytes.Clone(image)}
	}
	return d
}

// Image returns one outcome of losing power now, or nil if there would be no
// file. With a nil rng every write survives, as when a process is killed.
func (d *Disk) Image(rng *rand.Rand) []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.named == nil {
		return nil
	}
	image := append([]byte{}, d.named.durable...)
	changes := d.named.changes
	if rng != nil {
		changes = scramble(changes, len(image), rng)
	}
	for _, c := range changes {
		image = c.apply(image)
	}
	return image
}

// scramble drops, reorders and tears changes, at any byte. A lost write may
// still lengthen the file, with rubbish.
func scramble(changes []change, size int, rng *rand.Rand) (kept []change) {
	survival := []float64{0.1, 0.5, 0.9}[rng.IntN(3)]
	for _, c := range changes {
		switch end := c.off + int64(len(c.data)); {
		case rng.Float64() < survival:
			kept = append(kept, c)
		case len(c.data) > 0 && rng.IntN(2) == 0:
			cut := rng.IntN(min(len(c.data), 1<<rng.IntN(24)))
			rest := cut + rng.IntN(len(c.data)-cut+1)
			kept = append(kept, change{c.off, c.data[:cut]})
			if rng.IntN(2) == 0 {
				kept = append(kept, change{c.off + int64(rest), c.data[rest:]})
			}
		case len(c.data) > 0 && end > int64(size) && rng.IntN(2) == 0:
			start := max(c.off, int64(size))
			kept = append(kept, change{start, bytes.Repeat([]byte{byte(rng.Uint32())}, int(end-start))})
		}
	}
	if rng.IntN(2) == 0 {
		rng.Shuffle(len(kept), func(i, j int) { kept[i], kept[j] = kept[j], kept[i] })
	}
	return kept
}

func (c change) apply(image []byte) []byte {
	end := int(c.off) + len(c.data)
	if end > len(image) {
		image = append(image, make([]byte, end-len(image))...)
	}
	if c.data == nil {
		return image[:end]
	}
	copy(image[c.off:], c.data)
	return image
}

// Open implements [storage.Place].
func (d *Disk) Open(writable bool) (storage.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f, err := d.place.Open(writable)
	if err != nil {
		return nil, err
	}
	return &file{File: f, disk: d, platter: d.named}, nil
}

// Stage implements [storage.Place].
func (d *Disk) Stage(replacing bool) (storage.Staged, error) {
	f, err := d.place.Stage(replacing)
	return &file{File: f, disk: d, platter: new(platter)}, err
}

// SyncName implements [storage.Place].
func (d *Disk) SyncName() error { return nil }

// Names implements [storage.Place].
func (d *Disk) Names(f storage.File) (bool, error) { return d.place.Names(f.(*file).File) }

func (d *Disk) before(op Op) error {
	if d.Before == nil {
		return nil
	}
	return d.Before(op)
}

type file struct {
	storage.File
	disk    *Disk
	platter *platter
}

func (f *file) record(c change) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.platter.changes = append(f.platter.changes, c)
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	if err := f.disk.before(Read); err != nil {
		return 0, err
	}
	return f.File.ReadAt(p, off)
}

func (f *file) WriteAt(p []byte, off int64) (int, error) {
	err := f.disk.before(Write)
	if err != nil {
		p = p[:len(p)/2]
	}
	if len(p) > 0 {
		f.record(change{off, slices.Clone(p)})
		_, _ = f.File.WriteAt(p, off) // memory cannot fail
	}
	return len(p), err
}

func (f *file) Truncate(size int64) error {
	if err := f.disk.before(Truncate); err != nil {
		return err
	}
	f.record(change{off: size})
	return f.File.Truncate(size)
}

func (f *file) Reserve(int64, int64) error { return f.disk.before(Reserve) }

func (f *file) Sync() error {
	err := f.disk.before(Sync)
	if f.disk.SkipSync != nil && f.disk.SkipSync() {
		return err
	}
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	for _, c := range f.platter.changes {
		if err != nil && c.data != nil { // the length stays, the bytes are forgotten
			c = change{c.off + int64(len(c.data)), []byte{}}
		}
		f.platter.durable = c.apply(f.platter.durable)
	}
	f.platter.changes = nil
	return err
}

func (f *file) Publish() error {
	if err := f.disk.before(Publish); err != nil {
		return err
	}
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	err := f.File.(storage.Staged).Publish()
	if err == nil {
		f.disk.named = f.platter
	}
	return err
}
