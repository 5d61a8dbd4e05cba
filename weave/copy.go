package weave

import (
	"fmt"
	"slices"
	"strings"
)

// packSize is about how much a copy puts into one record.
const packSize = 4 << 20

// GC copies the weave to an empty stream in a form that is smaller and quicker
// to open. No change is dropped or renumbered. Reads and adds go on meanwhile.
//
// Once the copy has every change, GC holds off adds and calls ready, which may
// be nil and must not call Add, Refresh or GC. That is the moment to put the
// copy in the original's place. If ready returns nil, w uses dst from then on,
// so that no waiting add is lost; otherwise w stays where it was. For a copy
// that w does not move to, use Export.
//
// GC never writes to the old stream, and cannot hold off those who write to it
// through another Weave. Stop them before discarding it.
func (w *Weave) GC(dst Stream, ready func() error) error {
	duplicate, err := Create(dst, w.id)
	if err != nil {
		return err
	}
	catchUp := func() error { return duplicate.pack(w.history.Load().changes[duplicate.MaxChange():]) }
	if err := w.Refresh(); err != nil {
		return err
	}
	if err := catchUp(); err != nil {
		return err
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.refresh(); err != nil {
		return err
	}
	if err := catchUp(); err != nil {
		return err
	}
	if ready != nil {
		if err := ready(); err != nil {
			return err
		}
	}
	w.stream = dst
	w.advance(duplicate.at, nil)
	return nil
}

// Export writes to an empty stream a weave that shows exactly those views which
// have all the required changes and none of the omitted. It holds no line that
// an omitted change inserted or a required one deleted; only their number and
// places remain. It keeps the id and the change numbers, and takes new changes.
func (w *Weave) Export(dst Stream, required, omitted Set) error {
	h := w.history.Load()
	if err := h.checkKnown(required.Union(omitted)); err != nil {
		return err
	}
	required, omitted = required.Union(h.required), omitted.Union(h.omitted)
	if both := required.intersect(omitted); !both.empty() {
		return fmt.Errorf("weave: an export cannot both require and omit %v", both)
	}
	dropped := h.cover(omitted, required)
	changes := make([]change, len(h.changes))
	for i, c := range h.changes {
		changes[i] = c.withoutText(dropped[c.firstLine:])
		if required.Contains(i + 1) {
			changes[i].flags |= flagRequired
		} else if omitted.Contains(i + 1) {
			changes[i].flags = flagOmitted
		}
	}
	export, err := Create(dst, w.id)
	if err != nil {
		return err
	}
	return export.pack(changes)
}

// HasPrefix reports whether the weave begins with all the changes of other, as
// does a copy of other that has been added to since. Ids are not compared.
func (w *Weave) HasPrefix(other *Weave) bool {
	mine, theirs := w.history.Load().changes, other.history.Load().changes
	return len(mine) >= len(theirs) && slices.EqualFunc(mine[:len(theirs)], theirs, func(a, b change) bool {
		return a.flags == b.flags && a.encoding == b.encoding && a.text == b.text && a.base.Equal(b.base) &&
			slices.Equal(a.ends, b.ends) && slices.Equal(a.insertions, b.insertions) && slices.Equal(a.deletions, b.deletions)
	})
}

// withoutText returns c with each line n emptied for which dropped[n] is not 0.
func (c *change) withoutText(dropped []int32) change {
	var text strings.Builder
	ends := make([]int32, len(c.ends))
	for n := range ends {
		if dropped[n] == 0 {
			text.WriteString(c.line(n))
		}
		ends[n] = int32(text.Len())
	}
	emptied := *c
	emptied.text, emptied.ends = text.String(), ends
	return emptied
}

// pack appends changes, many to a record, to a weave that no one else has yet.
func (w *Weave) pack(changes []change) error {
	for len(changes) > 0 {
		n := 1
		for size := changes[0].size(); n < len(changes); n++ {
			if size += changes[n].size(); size > packSize {
				break
			}
		}
		if err := w.writeChanges(changes[:n], tightly); err != nil {
			return err
		}
		changes = changes[n:]
	}
	return nil
}

// size estimates the bytes that c takes in a record.
func (c *change) size() int {
	return len(c.text) + len(c.ends) + 4*(1+len(c.base.spans)+len(c.insertions)+len(c.deletions))
}
