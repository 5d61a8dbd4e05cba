package rewrite

import (
	"iter"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// An edit is a step from one state to the next, in terms that mean the same in any
// file: an entry as it now is, or a range of a stream whose pieces are not as they were.
type edit struct {
	block.Entry // of a range, only the key of its last piece

	stream     content.Stream
	start, end int64
}

func (e edit) isRange() bool { return e.stream.Key != "" }

var errStrayEntry = pager.Damaged("an entry belongs to no object")

// classify returns the owner of an entry, or an error if no object can have such a one.
func classify(e block.Entry) (schema.Owner, error) {
	owner, ok := schema.OwnerOf(e.Key)
	if !ok || e.Kind == block.Ref && !owner.Facet.IsStream() {
		return owner, errStrayEntry
	}
	return owner, nil
}

// edits lists the edits between two states of one file, in key order. An error ends the list.
func edits(old, now *schema.State) iter.Seq2[edit, error] {
	return editsOf(store.Diff(old.Map, now.Map, nil), now)
}

// editsOf takes the changes that lead to a state. Changed pieces that touch become one range.
func editsOf(changes iter.Seq2[store.Change, error], now *schema.State) iter.Seq2[edit, error] {
	return func(yield func(edit, error) bool) {
		var run edit // the range that waits to be continued
		for c, err := range changes {
			var e edit
			if err == nil {
				e, err = editOf(c, now)
			}
			if err != nil {
				yield(edit{}, err)
				return
			}
			if e.isRange() && e.stream.Key == run.stream.Key && e.start <= run.end {
				run.Key, run.start, run.end = e.Key, min(run.start, e.start), e.end
				continue
			}
			if run.isRange() && !yield(run, nil) {
				return
			}
			if run = e; !e.isRange() && !yield(e, nil) {
				return
			}
		}
		if run.isRange() {
			yield(run, nil)
		}
	}
}

func editOf(c store.Change, now *schema.State) (edit, error) {
	e := edit{Entry: block.Entry{Key: c.Key, Value: c.New.Value, Kind: c.New.Kind}}
	owner, err := classify(e.Entry)
	if err != nil || !owner.Facet.IsStream() {
		return e, err
	}
	e = edit{Entry: block.Entry{Key: c.Key}, stream: now.StreamOf(owner)}
	for _, side := range [...]block.Payload{c.Old, c.New} {
		if side.Kind == block.Tombstone {
			continue
		}
		p, err := e.stream.Piece(block.Entry{Key: c.Key, Value: side.Value, Kind: side.Kind})
		if err != nil {
			return e, err
		}
		if e.end == 0 || p.Start < e.start {
			e.start, e.end = p.Start, p.End
		}
	}
	return e, nil
}
