package nufx

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// queue holds the changes since the last flush. They never touch the
// archive's own list, so dropping the queue undoes them.
type queue struct {
	// copied parallels Archive.records. It is nil until one of those changes,
	// and an element is nil while its record is untouched.
	copied      []*draft
	added       []*draft
	addedRecord map[*Record]*draft
	addedPath   map[string]*draft // by FoldPath
	claims      map[string]int    // by FoldPath: how many more records will have it than do now
}

// draft is a record as it will be after the flush.
type draft struct {
	record   *Record
	header   wire.Record // its thread table is not used
	name     name
	key      string // the FoldPath that it claims
	slots    []slot // the stored threads, then those added
	modified bool
	deleted  bool
	verbatim bool // a copy, which keeps its version and the order of its threads
}

// slot is a thread of a draft.
type slot struct {
	kind    Kind
	old     *Thread // nil for an added thread
	source  Source  // of an added or updated thread
	updated bool
	deleted bool
}

func (q *queue) isEmpty() bool { return q.copied == nil && len(q.added) == 0 }

// Abort drops all queued changes.
func (a *Archive) Abort() { a.queue = queue{} }

// change applies edit to a copy of r's draft, and queues that if all is well.
func (a *Archive) change(r *Record, edit func(*draft) error) error {
	if a.readOnly != nil {
		return a.readOnly
	}
	if r == nil {
		return fmt.Errorf("nufx: no such record or thread: %w", fs.ErrNotExist)
	}
	q := &a.queue
	current := q.addedRecord[r]
	if current == nil {
		if r.archive != a || r.index == notStored {
			return r.errorf("not in this archive: %w", fs.ErrNotExist)
		}
		if q.copied != nil {
			current = q.copied[r.index]
		}
		if current == nil {
			current = newDraft(r)
		}
	}
	if current.deleted {
		return r.errorf("already deleted: %w", fs.ErrNotExist)
	}
	d := *current
	d.slots = slices.Clone(d.slots)
	if err := edit(&d); err != nil {
		return err
	}
	if err := a.claimName(&d); err != nil {
		return err
	}
	d.modified = true
	if r.index == notStored {
		delete(q.addedPath, current.key)
		q.addedPath[d.key], *current = current, d
		r.Attributes = attributesOf(&d.header)
		r.setName(d.name)
		return nil
	}
	if q.copied == nil {
		q.copied = make([]*draft, len(a.records))
	}
	q.copied[r.index] = &d
	return nil
}

// add queues a new record, after edit has filled in its draft.
func (a *Archive) add(n name, edit func(*draft) error) (*Record, error) {
	if a.readOnly != nil {
		return nil, a.readOnly
	}
	r := &Record{archive: a, index: notStored}
	r.setName(n)
	d := &draft{record: r, modified: true, header: wire.Record{Version: versionExpandedCRC}}
	d.setName(n)
	if err := edit(d); err != nil {
		return nil, err
	}
	if err := a.claimName(d); err != nil {
		return nil, err
	}
	q := &a.queue
	if q.added == nil {
		q.addedRecord, q.addedPath = map[*Record]*draft{}, map[string]*draft{}
	}
	q.added, q.addedRecord[r], q.addedPath[d.key] = append(q.added, d), d, d
	r.Version, r.Attributes = int(d.header.Version), attributesOf(&d.header)
	return r, nil
}

// claimName moves d's claim to the path that it has now, unless that is taken.
func (a *Archive) claimName(d *draft) error {
	key := ""
	if !d.deleted && (d.name.text != "" || d.hasThreads()) {
		key = FoldPath(d.name.path())
	}
	if key == d.key {
		return nil
	}
	q := &a.queue
	if key != "" && d.name.text != "" && len(a.byPath()[key])+q.claims[key] > 0 {
		return fault.Errorf("nufx: %q: %w; delete that record or choose another name", d.name.path(), fs.ErrExist)
	}
	if q.claims == nil {
		q.claims = map[string]int{}
	}
	q.claims[d.key]--
	q.claims[key]++
	d.key = key
	return nil
}

func newDraft(r *Record) *draft {
	d := &draft{record: r, header: r.header, name: r.name, key: FoldPath(r.name.path())}
	for _, t := range r.Threads {
		d.slots = append(d.slots, slot{kind: t.Kind, old: t})
	}
	for _, t := range r.forks {
		if t.implied {
			d.slots = append(d.slots, slot{kind: t.Kind, old: t})
		}
	}
	return d
}

func (s *slot) isImplied() bool { return s.old != nil && s.old.implied }

// isLive reports whether the thread is stored, or will be.
func (s *slot) isLive() bool { return !s.deleted && !s.isImplied() }

func (d *draft) hasThreads() bool {
	return slices.ContainsFunc(d.slots, func(s slot) bool { return s.isLive() })
}

// find returns the first live thread of that kind, or nil.
func (d *draft) find(kind Kind) *slot {
	for i := range d.slots {
		if s := &d.slots[i]; s.kind == kind && s.isLive() {
			return s
		}
	}
	return nil
}

// slotOf returns the slot of a stored thread that has not been deleted.
func (d *draft) slotOf(t *Thread) (*slot, error) {
	for i := range d.slots {
		if s := &d.slots[i]; s.old == t {
			if s.deleted {
				return nil, d.record.errorf("%w: its %v is already deleted", ErrConflict, t.Kind)
			}
			return s, nil
		}
	}
	return nil, d.record.errorf("its %v is no longer in it: %w", t.Kind, fs.ErrNotExist)
}

// setName gives the record a name in a thread, which is updated if it has the
// room and replaced if not.
func (d *draft) setName(n name) {
	d.name = n
	if !isBadMac(&d.header) || n.separator != defaultSeparator {
		d.header.Separator = n.separator // else readers still need the mark to expand the threads
	}
	if !d.setText(Filename, n.text, nameRoom) {
		d.header.Name = nil
	}
}

// setText makes text the contents of the first thread of that kind, and reports
// whether a stored thread took it. If not, all of that kind give way to a new one.
func (d *draft) setText(kind Kind, text string, room int) (updated bool) {
	source := Source{isText: true, text: text, room: max(room, len(text))}
	if s := d.find(kind); s != nil && s.old != nil && int64(len(text)) <= s.old.StoredSize {
		s.source, s.updated = source, true
		return true
	}
	d.dropAll(kind)
	d.slots = append(d.slots, slot{kind: kind, source: source})
	return false
}

func (d *draft) dropAll(kind Kind) {
	d.slots = slices.DeleteFunc(d.slots, func(s slot) bool { return s.kind == kind && s.old == nil })
	for i := range d.slots {
		if d.slots[i].kind == kind {
			d.slots[i].deleted = true
		}
	}
}
