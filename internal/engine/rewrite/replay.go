// Package rewrite writes a coffer's states into a new file, one after another, for
// work that cannot copy its blocks as they are. A [Replay] gives the two functions
// of a [store.Plan]:
//
//	r := rewrite.Replay{Context: ctx, Source: tx}
//	err := tx.Rewrite(ctx, store.Plan{Replay: r.Fill, Verify: r.Verify})
package rewrite

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A Replay gives a draft each snapshot of a source in turn, and then its current state.
// It writes only what has changed since the state before, so what was shared stays so.
// The ids of objects and streams and the numbers of snapshots are kept.
type Replay struct {
	Context context.Context
	Source  *store.Tx

	// Afresh writes changed content as a user would, over what it replaces, so that it is
	// stored as the new file's format does best. Otherwise frames come across as they are.
	Afresh bool

	// Progress, if set, is told of the bytes of entries and content that Fill copies.
	Progress func(bytes int64)

	// Rescuer, if set, deals with damage. Otherwise any damage is an error.
	Rescuer Rescuer

	// Cut, if set, is left out. The plan must then have KeepsRefs set.
	Cut *Cut
}

// Fill writes all states, and the counters, into an empty draft.
func (r *Replay) Fill(draft *store.Tx) error {
	snapshots, err := r.Source.Snapshots()
	if err != nil {
		err = r.overlook(fmt.Errorf("some snapshots cannot be listed: %w", err))
	}
	f := filler{Replay: r, draft: schema.Current(draft), old: schema.Reading(r.Source.Empty())}
	if err := errors.Join(err, r.copyLastID(draft)); err != nil {
		return err
	}
	for _, s := range snapshots {
		if r.Rescuer != nil && schema.CheckSnapshotName(draft, s.Name) != nil {
			s.Name = ""
		}
		if err := f.advance(r.Source.At(s), s.Number); err != nil {
			return err
		}
		if !r.Source.KeepsDifferences() || r.Cut != nil && followsHead(s, draft) {
			if s.Files, err = f.draft.CountChanges(); err != nil {
				return err
			}
		}
		if _, err := draft.CreateSnapshot(s); err != nil {
			return err
		}
	}
	if err := f.current(snapshots); err != nil {
		return err
	}
	err = r.overlook(draft.Inherit(r.Source, r.Rescuer == nil)) // a fingerprint would vouch for what was lost
	if err != nil || r.Cut == nil {
		return err
	}
	return errors.Join(r.Cut.dropNotes(draft), draft.NotePurge())
}

// followsHead reports whether a snapshot's counts are against what the draft last saved.
func followsHead(s store.Snapshot, draft *store.Tx) bool {
	head, _ := draft.Head() // this process wrote it
	return len(s.Parents) == 0 && head.Number == 0 || len(s.Parents) > 0 && s.Parents[0] == head.ID
}

func (r *Replay) copyLastID(draft *store.Tx) error {
	last, err := r.Source.LastID()
	if err != nil {
		last, err = 1<<48, r.overlook(err) // above any that was given out
	}
	if err == nil && last > 0 {
		_, err = draft.NewID(last - 1)
	}
	return err
}

type filler struct {
	*Replay
	draft    schema.State
	old, now schema.State // of the source

	state int // the index of now among the source's states

	// departed says that the draft is not exactly what old is.
	departed bool

	replaced map[string]string // see lastVersion
}

// current writes the current state. If that is an older snapshot which was restored,
// it is restored here too, so that it still counts as saved.
func (f *filler) current(snapshots []store.Snapshot) error {
	i := slices.IndexFunc(snapshots, f.Source.Main.Holds)
	if i < 0 || i == len(snapshots)-1 || f.Rescuer != nil || f.Cut != nil && !f.Cut.isSameIn(i, len(snapshots)) {
		return f.advance(&f.Source.Main, 0)
	}
	draft := f.draft.Map.Tx()
	s, _, err := draft.Snapshot(snapshots[i].Number)
	if err != nil {
		return err
	}
	return draft.RestoreSnapshot(s)
}

// advance makes the draft what a state of the source is.
func (f *filler) advance(m *store.Map, snapshot uint64) (err error) {
	f.now, f.replaced = schema.Reading(m), nil
	if !f.departed {
		err = f.applyEdits()
	}
	if f.Rescuer != nil && (err == nil || errors.Is(err, pager.ErrDamaged)) {
		err = f.rescue(snapshot, err != nil)
	}
	if f.old, f.state = f.now, f.state+1; err != nil {
		return err
	}
	return errors.Join(f.draft.Flush(), f.Context.Err())
}

func (f *filler) applyEdits() error {
	if f.Cut != nil { // pieces too come across as the entries that they are
		for c, err := range f.Cut.changes(f.state) {
			if err == nil {
				err = f.apply(edit{Entry: block.Entry{Key: c.Key, Value: c.New.Value, Kind: c.New.Kind}})
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	for e, err := range edits(&f.old, &f.now) {
		if err == nil {
			err = f.apply(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *filler) apply(e edit) error {
	switch err := f.Context.Err(); {
	case err != nil:
		return err
	case e.isRange():
		if f.Afresh && e.stream.Alone {
			e.stream.Replaces = f.lastVersion(e.stream)
		}
		return f.copyRange(e.stream, e.start, e.end)
	case e.Kind == block.Tombstone:
		return f.draft.Map.Delete(e.Key)
	}
	f.report(int64(len(e.Key) + len(e.Value)))
	return f.draft.Map.Put(e.Entry)
}

// lastVersion returns the key of the stream that a large value had in the state before,
// or "". Failing to find it costs only room.
func (f *filler) lastVersion(stream content.Stream) string {
	if f.replaced == nil {
		f.replaced = map[string]string{}
		for c, err := range store.Diff(f.old.Map, f.now.Map, nil) {
			owner, _ := schema.OwnerOf(c.Key)
			if err != nil || !slices.Contains(schema.ValueFacets[:], owner.Facet) {
				continue
			}
			was, _ := schema.DecodeValue(c.Old.Value)
			if is, _ := schema.DecodeValue(c.New.Value); was.Data.ID != 0 && is.Data.ID != 0 {
				f.replaced[is.Data.Body().Stream.Key] = was.Data.Body().Stream.Key
			}
		}
	}
	return f.replaced[stream.Key]
}

// copyRange makes a range of a stream what the source has there, holes included.
func (f *filler) copyRange(stream content.Stream, start, end int64) error {
	to, at := &f.draft.Streams, start
	err := f.now.Streams.Pieces(stream, start, func(p content.Piece) (more bool, err error) {
		if p.Start >= end {
			return false, nil
		}
		if p.Start > at {
			err = to.Punch(stream, at, p.Start)
		}
		if at = p.End; err == nil {
			err = errors.Join(f.copyPiece(stream, p), f.Context.Err())
		}
		return at < end, err
	})
	if err == nil && at < end {
		err = to.Punch(stream, at, end)
	}
	return errors.Join(err, to.EndRun(stream))
}

func (f *filler) copyPiece(stream content.Stream, p content.Piece) error {
	f.report(p.End - p.Start)
	if f.Afresh {
		data, err := f.now.Streams.Bytes(p)
		if err != nil {
			return err
		}
		return f.draft.Streams.WriteAt(stream, data, p.Start)
	}
	if err := f.draft.Streams.Punch(stream, p.Start, p.End); err != nil {
		return err
	}
	return f.draft.Streams.CopyPiece(stream, &f.now.Streams, p)
}

func (r *Replay) report(bytes int64) {
	if r.Progress != nil {
		r.Progress(bytes)
	}
}
