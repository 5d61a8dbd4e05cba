package weave

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
)

// A Weave is the history of one text file. It is safe for concurrent use, and
// reading it never waits for a write. It needs no closing, but its stream may.
type Weave struct {
	id      string
	history atomic.Pointer[history]
	tail    atomic.Pointer[tail] // at, and what followed it when last read

	mu     sync.Mutex // guards the stream, and the making of the next history
	stream Stream
	at     position // after the last whole record
}

// Create starts a weave in an empty stream, or one where an earlier Create was
// cut short. If the stream holds a weave, the error is [fs.ErrExist]. The id is
// for the caller, and may have up to 64 KiB.
func Create(stream Stream, id string) (*Weave, error) {
	if len(id) > maxID {
		return nil, fmt.Errorf("%w: an id has at most %d bytes", ErrTooLarge, maxID)
	}
	w := newWeave(stream)
	err := w.retry(func() error {
		if w.at.end > 0 {
			return fmt.Errorf("weave: the stream already holds a weave: %w", fs.ErrExist)
		}
		return w.write(encodeHeader(id))
	})
	if err != nil {
		return nil, err
	}
	w.id = id
	return w, nil
}

// Open reads and checks the weave in a stream, up to its last checkpoint, and
// writes nothing. [Weave.Dropped] tells what a crash has left after that. Damage
// before a checkpoint is [ErrDamaged]; a stream where no Create has finished is
// [fs.ErrNotExist].
func Open(stream Stream) (*Weave, error) {
	w := newWeave(stream)
	if err := w.refresh(); err != nil {
		return nil, err
	}
	if w.at.end == 0 {
		return nil, fmt.Errorf("weave: the stream holds no weave yet: %w", fs.ErrNotExist)
	}
	return w, nil
}

func newWeave(stream Stream) *Weave {
	w := &Weave{stream: stream}
	w.history.Store(emptyHistory())
	w.advance(position{}, nil)
	return w
}

// ID returns the id that was given to [Create].
func (w *Weave) ID() string { return w.id }

// MaxChange returns the highest change number, or 0 if there is no change.
func (w *Weave) MaxChange() int { return len(w.history.Load().changes) }

// All returns every change, except those that an export omitted.
func (w *Weave) All() Set { return w.history.Load().all() }

// Refresh reads what other writers have added to the stream. Add and GC do so
// by themselves; the other methods use what has been read.
func (w *Weave) Refresh() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.refresh()
}

// Add stores text as a new change to the view of base, and returns its number
// once the stream has it. The view of base.With(id) is exactly text, and no
// other view is altered. Text equal to its base still makes a change, which can
// serve to accept a merge as it stands. Add does not keep text.
//
// If the stream fails, the change may have been stored even so. That is
// harmless: it is in no set until a caller puts it there, or asks for All.
func (w *Weave) Add(base Set, text []byte) (id int, err error) {
	encoding, err := detect(text)
	if err != nil {
		return 0, err
	}
	if int(base.newest()) > w.MaxChange() {
		if err := w.Refresh(); err != nil {
			return 0, err
		}
	}
	view, err := w.View(base)
	if err != nil {
		return 0, err
	}
	decoded := borrow(encoding, text)
	if err := view.checkRoom(decoded); err != nil {
		return 0, err
	}
	c := view.changeTo(encoding, decoded)

	w.mu.Lock()
	defer w.mu.Unlock()
	// A change refers only to its base, so it stays good when others come first.
	if err := w.retry(func() error { return w.writeChanges([]change{c}, quickly) }); err != nil {
		return 0, err
	}
	return w.MaxChange(), nil
}

// Skip stores n changes that alter nothing, so that the next can have the number that it has elsewhere.
func (w *Weave) Skip(n int) error {
	if n <= 0 {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.retry(func() error { return w.writeChanges(make([]change, min(n, MaxChanges+1)), quickly) })
}

// retry catches up with the stream and calls write, for as long as other
// writers come in between.
func (w *Weave) retry(write func() error) error {
	const patience = 100 // refusals in a row that no other writer's record explains
	for idle := 0; ; idle++ {
		before := w.at
		if err := w.refresh(); err != nil {
			return err
		}
		if w.at != before {
			idle = 0
		}
		if err := write(); !errors.Is(err, ErrStale) || idle == patience {
			return err
		}
	}
}

// writeChanges appends one record. The next history is decoded from it first,
// so nothing is written that a reader would refuse.
func (w *Weave) writeChanges(changes []change, compress compressor) error {
	next := *w.history.Load()
	known, lines := len(next.changes), 0
	for i := range changes {
		lines += len(changes[i].ends)
	}
	if err := next.checkRoom(len(changes), lines); err != nil {
		return err
	}
	payload := encodeChanges(int32(known+1), changes)
	if len(payload) > maxPayload {
		return fmt.Errorf("%w: a change takes at most %d bytes", ErrTooLarge, maxPayload)
	}
	if err := next.decodeChanges(record{kindChanges, payload}); err != nil {
		return fmt.Errorf("weave: new change: %w", err)
	}
	r, err := compress.record(payload)
	if err != nil {
		return err
	}
	if err := w.write(r); err != nil {
		return err
	}
	next.weaveIn(known)
	w.history.Store(&next)
	return nil
}

func (w *Weave) write(r record) error {
	data, next := r.frame(w.at)
	if err := w.stream.Append(w.at.end, w.tail.Load().data, data); err != nil {
		return err
	}
	w.advance(next, nil)
	return nil
}

// advance notes where the last whole record ends, and what follows it.
func (w *Weave) advance(at position, torn []byte) {
	w.at = at
	w.tail.Store(&tail{at, torn})
}

func (w *Weave) refresh() error {
	err := w.readRecords()
	if errors.Is(err, ErrDamaged) && !errors.Is(err, errMalformed) {
		// While a writer replaces a torn record, a reader can see parts of both.
		err = w.readRecords()
	}
	return err
}

// readRecords takes in all the whole records after w.at, or none.
func (w *Weave) readRecords() error {
	size, err := w.stream.Size()
	if err != nil {
		return fmt.Errorf("weave: read: %w", err)
	}
	if size < w.at.end {
		return fmt.Errorf("%w: it has shrunk from %d to %d bytes while open", ErrDamaged, w.at.end, size)
	}
	records := recordReader{stream: w.stream, size: size, at: w.at}
	next := *w.history.Load()
	known := len(next.changes)
	for {
		start := records.at
		r, err := records.next()
		if errors.Is(err, errEnd) {
			break
		}
		if err == nil && start.end == 0 {
			w.id, err = decodeHeader(r)
		} else if err == nil {
			err = next.decodeChanges(r)
		}
		if errors.Is(err, errMalformed) {
			return damagedAt(start, err)
		}
		if err != nil {
			return err
		}
	}
	w.advance(records.at, records.rest)
	if len(next.changes) > known {
		next.weaveIn(known)
		w.history.Store(&next)
	}
	return nil
}
