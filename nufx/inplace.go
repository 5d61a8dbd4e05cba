package nufx

import (
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// patch is bytes to put at an offset of the file.
type patch struct {
	offset int64
	data   []byte
}

// fitsInPlace reports whether every stored byte can stay where it is.
func (a *Archive) fitsInPlace() bool {
	if len(a.records) == 0 || a.stat.Size()-a.end > maxPadding {
		return false
	}
	for _, d := range a.queue.copied {
		if d == nil {
			continue
		}
		moves := slices.ContainsFunc(d.slots, func(s slot) bool { return s.old == nil || s.deleted })
		if d.deleted || moves || int64(len(d.header.Encode())) != d.record.headerSize {
			return false
		}
	}
	return true
}

// flushInPlace appends the new records first, and overwrites headers only once
// those are on disk: until then, readers take the additions for padding.
func (a *Archive) flushInPlace(w *writer) error {
	size := a.stat.Size()
	padding := patch{a.end, make([]byte, size-a.end)}
	if err := wire.ReadFull(a.file, padding.data, padding.offset); err != nil {
		return err
	}
	undo := []patch{padding}
	layout, err := a.writeInPlace(w, &undo)
	if err == nil {
		a.adopt(layout, w.placed)
		return a.attach(a.file)
	}
	a.readOnly = fault.Errorf("nufx: %w since a flush in place failed; open it again", ErrReadOnly)
	var undoErr error
	for _, p := range undo {
		_, err := a.file.WriteAt(p.data, p.offset)
		undoErr = errors.Join(undoErr, err)
	}
	if undoErr = errors.Join(undoErr, a.file.Truncate(size), a.file.Sync()); undoErr != nil {
		return fault.Errorf("%w; undoing it failed too, so the archive may be damaged: %w", err, undoErr)
	}
	return err
}

// writeInPlace adds to undo the old bytes of all that it overwrites.
func (a *Archive) writeInPlace(w *writer, undo *[]patch) (layout wire.Layout, err error) {
	var patches []patch
	for i, r := range a.records {
		p := placement{record: r, offset: r.offset}
		if a.queue.copied != nil && a.queue.copied[i] != nil {
			p, patches = a.queue.copied[i].appendPatches(patches)
		}
		w.placed = append(w.placed, p)
	}
	w.out = output{file: a.file, base: a.end}
	if _, err := a.writeAdded(w); err != nil {
		return layout, err
	}
	layout, head, err := a.finish(w)
	if err != nil {
		return layout, err
	}
	if err := a.file.Sync(); err != nil {
		return layout, err
	}
	for _, p := range append(patches, patch{0, head}) {
		old := patch{p.offset, make([]byte, len(p.data))}
		if err := wire.ReadFull(a.file, old.data, old.offset); err != nil {
			return layout, err
		}
		*undo = append(*undo, old)
		if _, err := a.file.WriteAt(p.data, p.offset); err != nil {
			return layout, err
		}
	}
	return layout, a.file.Sync()
}

// appendPatches appends the writes that turn the stored record into d.
func (d *draft) appendPatches(patches []patch) (placement, []patch) {
	r, h := d.record, d.header
	h.Threads = slices.Clone(h.Threads)
	for i, s := range d.slots {
		if s.updated {
			var contents []byte
			h.Threads[i], contents = s.textThread()
			patches = append(patches, patch{r.offset + s.old.start, contents})
		}
	}
	p := placement{record: r, offset: r.offset, header: &h, headerSize: r.headerSize, name: d.name, threads: r.Threads}
	return p, append(patches, patch{r.offset, h.Encode()})
}
