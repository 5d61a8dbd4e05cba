package pager

import (
	"errors"
	"slices"

	"github.com/zeebo/xxh3"
)

const (
	// runSize is the length of hole that a large batch of extents looks for.
	runSize = 256 << 10

	// maxScattered is the most extents that are a small batch, whatever their size.
	maxScattered = 48

	// maxGathered bounds the buffer that joins adjacent extents into one write.
	maxGathered = 1 << 20

	// maxListed bounds the extents that a log record lists.
	maxListed = 4096

	// recycleAfter is how many bytes a transaction writes and drops again
	// before it reuses them.
	recycleAfter = 1 << 20
)

// A Writer builds the next commit. Its owner holds the write lock. After an
// error it can only be aborted, or reset to a mark.
type Writer struct {
	pager  *Pager
	commit *Commit

	// Frugal lets the commit use up the disk space that is held in reserve, and
	// is for those that free space.
	Frugal bool

	draft
	shared           bool  // space also belongs to a mark
	marks            int   // marks that may still be returned to
	startSize        int64 // the file's size before the first allocation, or -1
	gathered, sealed []byte
}

// A draft is the part of a writer that a mark saves.
type draft struct {
	space        *space // nil until the first allocation
	dropped      []hole
	recyclable   int64 // bytes in dropped that no commit ever used
	written      []Ptr
	writtenBytes int64
	unlisted     bool // something was dropped, or written is incomplete
}

// NewWriter starts a commit on top of c, which must be the last one.
func (p *Pager) NewWriter(c *Commit) *Writer { return &Writer{pager: p, commit: c, startSize: -1} }

// Commit returns the last commit.
func (w *Writer) Commit() *Commit { return w.commit }

// prepare gives the writer its own copy of the free space.
func (w *Writer) prepare() error {
	if w.space != nil {
		if w.shared {
			w.space, w.shared = w.space.clone(), false
		}
		return nil
	}
	if err := w.Settle(); err != nil {
		return err
	}
	p := w.pager
	if p.space == nil {
		loaded, err := p.loadSpace(w.commit)
		if err != nil {
			return err
		}
		p.space = loaded
	}
	if w.startSize < 0 {
		size, err := p.file.Size()
		if err != nil {
			return err
		}
		w.startSize = size
	}
	pinned, err := p.pinned(w.commit.Generation)
	if err != nil {
		return err
	}
	w.space, w.shared = p.space.clone(), false
	return w.space.release(pinned)
}

// An Extent is bytes to store.
type Extent struct {
	Data     []byte
	Mirrored bool

	// Logged says that a log record may commit it, so that readers of the
	// current generation can reach it.
	Logged bool
}

// Write stores extents, next to each other as far as the free space allows.
func (w *Writer) Write(extents ...Extent) ([]Ptr, error) { return w.writeSealed(w.sealAll(extents)...) }

// writeSealed is Write for the bytes as they are stored.
func (w *Writer) writeSealed(extents ...Extent) ([]Ptr, error) {
	if err := w.prepare(); err != nil {
		return nil, err
	}
	if err := w.recycle(); err != nil {
		return nil, err
	}
	var batch int64
	ptrs := make([]Ptr, len(extents))
	for i, e := range extents {
		ptrs[i] = Ptr{Length: int64(len(e.Data)), Birth: w.commit.Generation, Sum: xxh3.Hash(e.Data)}
		if batch += ptrs[i].Length; e.Mirrored {
			batch += ptrs[i].Length
		}
		if !e.Logged {
			ptrs[i].Birth++
			w.unlisted = true
		}
	}
	w.writtenBytes += batch
	small := batch < runSize || len(extents) <= maxScattered
	run := Range{Offset: -1}
	var parts [][]byte
	place := func(data []byte, avoid Range) (off int64, err error) {
		n := int64(len(data))
		if off = w.space.allocate(n, min(batch, runSize), small, avoid); off+n > MaxFileSize || n > maxExtent {
			return 0, errors.New("the coffer has reached its largest size")
		}
		if off != run.End() || run.Length+n > maxGathered {
			err = w.writeRun(run, parts)
			run, parts = Range{Offset: off}, parts[:0]
		}
		run.Length, parts = run.Length+n, append(parts, data)
		return off, err
	}
	var err error
	for i, e := range extents {
		if ptrs[i].Offset, err = place(e.Data, Range{}); err != nil {
			return nil, err
		}
	}
	for i, e := range extents {
		if e.Mirrored {
			if ptrs[i].Mirror, err = place(e.Data, Range{ptrs[i].Offset, ptrs[i].Length}); err != nil {
				return nil, err
			}
		}
	}
	if w.unlisted = w.unlisted || len(w.written)+len(ptrs) > maxListed; !w.unlisted {
		w.written = append(w.written, ptrs...)
	}
	return ptrs, w.writeRun(run, parts)
}

func (w *Writer) writeRun(run Range, parts [][]byte) error {
	if len(parts) == 0 {
		return nil
	}
	data := parts[0]
	if len(parts) > 1 {
		data = slices.Grow(w.gathered[:0], int(run.Length))
		for _, part := range parts {
			data = append(data, part...)
		}
		w.gathered = data
	}
	if err := w.pager.write(data, run.Offset); err != nil {
		return err
	}
	if f, ok := w.pager.file.(interface{ StartSync(off, n int64) }); ok && w.writtenBytes > maxUnsynced && run.Length >= runSize/4 {
		// The last page is left out: the next run continues in it.
		f.StartSync(run.Offset, run.End()/sectorSize*sectorSize-run.Offset)
	}
	return nil
}

// Drop gives up an extent, as of the next checkpoint.
func (w *Writer) Drop(ptr Ptr) {
	for _, r := range ptr.Copies() {
		w.drop(r, ptr.Original().Birth)
	}
}

func (w *Writer) drop(r Range, birth uint64) {
	h := hole{r, birth, w.commit.Generation + 1}
	if birth > w.commit.Generation {
		h = hole{Range: r}
		w.recyclable += r.Length
	}
	w.dropped, w.unlisted = append(w.dropped, h), true
}

// recycle reuses what this transaction both wrote and dropped.
func (w *Writer) recycle() error {
	if w.recyclable < recycleAfter || w.marks > 0 {
		return nil
	}
	err := w.space.add(w.dropped)
	w.dropped, w.recyclable = nil, 0
	return err
}

// A Mark is a state that a writer can return to.
type Mark struct{ draft }

// Mark saves the writer's state until Forget.
func (w *Writer) Mark() Mark {
	w.marks++
	w.shared = true
	return Mark{w.draft}
}

// Reset undoes all since m, and invalidates later marks.
func (w *Writer) Reset(m Mark) { w.draft, w.shared = m.draft, true }

// Forget says that n marks will not be returned to.
func (w *Writer) Forget(n int) { w.marks -= n }

// Abort undoes the file's growth. It does nothing after a commit.
func (w *Writer) Abort() {
	if w.startSize >= 0 && w.pager.failure == nil {
		w.pager.trim(w.startSize)
	}
	w.draft, w.startSize = draft{}, -1
}

func (w *Writer) committed(c *Commit) {
	if w.space != nil {
		w.pager.space = w.space
	}
	w.commit, w.pager.last = c, c
	w.draft, w.startSize = draft{}, -1
}
