package rewrite

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// A Rescuer is the policy for losses of a [Replay] that goes on past damage.
type Rescuer interface {
	// Overlook is told of damage to the counters or to the list of snapshots.
	Overlook(err error)

	// Mend makes a whole state of a draft that has every entry and piece that could be
	// read in one of the source, and reports whether it changed anything. It is called for
	// each snapshot that is or follows a damaged one, and for the current state, as 0.
	Mend(snapshot uint64, source, draft *schema.State) (changed bool, _ error)
}

func (r *Replay) overlook(err error) error {
	if r.Rescuer == nil || !errors.Is(err, pager.ErrDamaged) {
		return err
	}
	r.Rescuer.Overlook(err)
	return nil
}

// rescue completes a state whose edits could not all be applied, or would not be enough.
func (f *filler) rescue(snapshot uint64, damaged bool) error {
	if damaged || f.departed {
		err := f.dropStale()
		if err == nil {
			damaged, err = f.copyReadable()
		}
		if err != nil {
			return err
		}
	} else if snapshot != 0 {
		return nil
	}
	changed, err := f.Rescuer.Mend(snapshot, &f.now, &f.draft)
	f.departed = damaged || changed
	return err
}

// dropStale deletes the draft's entries that the state lacks, and its pieces that have changed.
func (f *filler) dropStale() error {
	for e, err := range f.draft.Map.Cursor(nil).All() {
		if err := errors.Join(err, f.Context.Err()); err != nil {
			return err
		}
		now, stays, _ := f.now.Map.Get(e.Key) // what is in doubt is copied again
		if owner, _ := classify(e); stays && owner.Facet.IsStream() {
			old, found, _ := f.old.Map.Get(e.Key)
			stays = found && old.Equal(now)
		}
		if !stays {
			if err := f.draft.Map.Delete(e.Key); err != nil {
				return err
			}
		}
	}
	return nil
}

// copyReadable copies all that the draft lacks and that can be read.
func (f *filler) copyReadable() (damaged bool, _ error) {
	for e, err := range f.now.Map.Cursor(nil).All() {
		if err == nil {
			err = f.copyIfMissing(e)
		}
		if errors.Is(err, pager.ErrDamaged) {
			damaged, err = true, nil
		}
		if err := errors.Join(err, f.Context.Err()); err != nil {
			return damaged, err
		}
	}
	return damaged, nil
}

func (f *filler) copyIfMissing(e block.Entry) error {
	owner, err := classify(e)
	if err != nil {
		return err
	}
	held, found, err := f.draft.Map.Get(e.Key)
	if err != nil || found && (owner.Facet.IsStream() || held.Equal(block.Payload{Value: e.Value, Kind: e.Kind})) {
		return err
	}
	if !owner.Facet.IsStream() {
		return f.apply(edit{Entry: e})
	}
	stream := f.now.StreamOf(owner)
	p, err := stream.Piece(e)
	if err != nil {
		return err
	}
	return f.copyPiece(stream, p)
}
