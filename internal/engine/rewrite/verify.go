package rewrite

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// ErrDiffers reports a copy that is not what its source is.
var ErrDiffers = errors.New("the copy differs from the original")

// Verify proves that a copy has the source's counters and snapshots, and that each of its
// states has the same entries, content and holes, less the cut. Two states that were equal stay
// so if they agree wherever either has changed, so the time follows the differences.
func (r *Replay) Verify(copied *store.Tx) error {
	ours, err := summarize(r.Source)
	theirs, copyErr := summarize(copied)
	if err := cmp.Or(err, copyErr); err != nil {
		return err
	}
	if ours.counters != theirs.counters || !slices.EqualFunc(ours.snapshots, theirs.snapshots, sameDescription) {
		return fmt.Errorf("%w in its counters or its list of snapshots", ErrDiffers)
	}
	old := pair{source: schema.Reading(r.Source.Empty()), copied: schema.Reading(copied.Empty())}
	for i, s := range ours.snapshots {
		now := pair{schema.Reading(r.Source.At(s)), schema.Reading(copied.At(theirs.snapshots[i])), r.Cut, i}
		if err := r.verifyStep(&old, &now); err != nil {
			return fmt.Errorf("snapshot %d: %w", s.Number, err)
		}
		old = now
	}
	return r.verifyStep(&old, &pair{schema.Reading(&r.Source.Main), schema.Reading(&copied.Main), r.Cut, len(ours.snapshots)})
}

type summary struct {
	snapshots []store.Snapshot
	counters  [2]uint64
}

func summarize(tx *store.Tx) (s summary, _ error) {
	var errs [3]error
	s.snapshots, errs[0] = tx.Snapshots()
	s.counters[0], errs[1] = tx.LastID()
	s.counters[1], errs[2] = tx.LastSnapshot()
	return s, cmp.Or(errs[:]...)
}

func sameDescription(a, b store.Snapshot) bool {
	return a.Number == b.Number && a.Name == b.Name && a.Time.Equal(b.Time) && a.ID == b.ID && a.Message == b.Message
}

// A pair is one state, in the source and in the copy.
type pair struct {
	source, copied schema.State
	cut            *Cut // may be nil
	state          int
}

// verifyStep walks the edits of both files side by side, so that one which both have
// is looked at once.
func (r *Replay) verifyStep(old, now *pair) error {
	next, stop := iter.Pull2(edits(&old.copied, &now.copied))
	defer stop()
	theirs, copyErr, more := next()
	wanted := edits(&old.source, &now.source)
	if r.Cut != nil {
		wanted = editsOf(r.Cut.changes(now.state), &now.source)
	}
	for ours, err := range wanted {
		matched := false
		for err == nil && copyErr == nil && more && bytes.Compare(theirs.Key, ours.Key) <= 0 {
			if ours.equal(theirs) {
				matched = true
			} else {
				err = now.verify(theirs)
			}
			theirs, copyErr, more = next()
		}
		if err == nil && (!matched || ours.isRange()) {
			err = now.verify(ours)
		}
		if err := cmp.Or(err, copyErr, r.Context.Err()); err != nil {
			return err
		}
	}
	for ; more && copyErr == nil; theirs, copyErr, more = next() {
		if err := cmp.Or(now.verify(theirs), r.Context.Err()); err != nil {
			return err
		}
	}
	return copyErr
}

func (e edit) equal(other edit) bool {
	if e.isRange() {
		return e.stream.Key == other.stream.Key && e.start == other.start && e.end == other.end
	}
	return bytes.Equal(e.Key, other.Key) && e.Kind == other.Kind && bytes.Equal(e.Value, other.Value)
}

// verify compares the two at the place of an edit.
func (p *pair) verify(e edit) error {
	compare := p.sameEntry
	if e.isRange() {
		compare = p.sameRange
	}
	same, err := compare(e)
	if owner, _ := schema.OwnerOf(e.Key); err == nil && (!same || p.cut != nil && p.cut.hides(p.state, owner.ID)) {
		return fmt.Errorf("%w in object %d", ErrDiffers, owner.ID)
	}
	return err
}

func (p *pair) sameEntry(e edit) (bool, error) {
	var held [2]block.Payload
	var found [2]bool
	var errs [2]error
	held[0], found[0], errs[0] = p.source.Map.Get(e.Key)
	if p.cut != nil && found[0] {
		held[0], errs[0] = p.cut.filter(p.state, e.Key, held[0])
		found[0] = held[0].Kind != block.Tombstone
	}
	held[1], found[1], errs[1] = p.copied.Map.Get(e.Key)
	return found[0] == found[1] && (!found[0] || held[0].Equal(held[1])), cmp.Or(errs[:]...)
}

func (p *pair) sameRange(e edit) (bool, error) {
	ours, err := dataIn(&p.source, e)
	theirs, copyErr := dataIn(&p.copied, e)
	if err := cmp.Or(err, copyErr); err != nil || !slices.Equal(ours, theirs) {
		return false, err
	}
	return p.source.SameRange(e.stream, &p.copied, e.stream, e.start, e.end)
}

// dataIn returns the start and end of each part of an edit's range that is no hole.
func dataIn(s *schema.State, e edit) (bounds []int64, _ error) {
	err := s.Streams.Pieces(e.stream, e.start, func(p content.Piece) (bool, error) {
		if p.Start >= e.end {
			return false, nil
		}
		if last := len(bounds) - 1; last > 0 && bounds[last] == p.Start {
			bounds[last] = min(p.End, e.end)
		} else {
			bounds = append(bounds, max(p.Start, e.start), min(p.End, e.end))
		}
		return true, nil
	})
	return bounds, err
}
