package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
)

// A Plan says how a coffer is written anew. The new file has no free space, and
// nothing of what was deleted.
type Plan struct {
	// To is the place of the new file. If it is nil, the new file replaces the old.
	To storage.Place

	// Replay, if set, writes what the new file is to hold into an empty draft.
	// Otherwise that is all that the old one holds, shared as it was.
	Replay func(draft *Tx) error

	// KeepsRefs says that Replay writes no content, but the old file's own Refs. What
	// those need of its frames comes across as it is stored, patches included.
	KeepsRefs bool

	// Format is the version of the new file, if not that of the old. It needs Replay.
	Format int

	// Revault gives the new file Vault in place of the old one's. If that is nil it is
	// plain. The store's keys must open it.
	Revault bool
	Vault   *pager.Vault

	// Level is that of all content that is compressed. With Recompress that is all of it.
	Level      pager.Level
	Recompress bool

	// Verify, if set, reads the new file before it gets its name.
	Verify func(copied *Tx) error

	// Progress, if set, is told of the bytes that are copied without Replay.
	Progress func(bytes int64)
}

// Rewrite is the one way in which a whole coffer is copied. Until it succeeds, no
// name changes. To replace the file, tx must be a write transaction with no changes,
// and can only be ended afterwards; readers keep the old file until they end.
func (tx *Tx) Rewrite(ctx context.Context, plan Plan) error {
	r := rewrite{Plan: plan, ctx: ctx, original: tx}
	if r.Progress == nil {
		r.Progress = func(int64) {}
	}
	if !r.Revault {
		var err error
		if r.Vault, err = tx.Vault(); err != nil {
			return err
		}
	}
	if r.To == nil {
		if r.To, r.replacing = tx.store.place, true; tx.version.commit.HasLog() {
			if err := tx.foldLog(); err != nil {
				return err
			}
		}
	}
	fill, unpruned := r.Replay, uint64(0)
	if fill == nil {
		var err error
		if unpruned, err = tx.system.number(pruningPutOff.key()); err != nil {
			return err
		}
		fill = func(to *Tx) (err error) {
			if r.erased, err = tx.copyTo(ctx, to, r.Recompress, r.Progress); err == nil && unpruned != 0 {
				r.erased, err = true, to.finishPruning()
			}
			return err
		}
	}
	if r.Replay == nil && tx.Main.delta.IsEmpty() && unpruned == 0 {
		return r.stage(fill, r.publish)
	}
	// A draft has gaps, and remains of what was replaced while it was written.
	return r.stage(fill, func(draft *Tx, _ storage.Staged) error {
		return r.stage(func(to *Tx) error {
			if r.KeepsRefs {
				return draft.copyBorrowing(ctx, to, tx)
			}
			_, err := draft.copyTo(ctx, to, false, func(int64) {})
			return err
		}, r.publish)
	})
}

type rewrite struct {
	Plan
	ctx       context.Context
	original  *Tx
	replacing bool
	erased    bool
}

// stage fills and commits a file that has no name, and hands it to finish.
func (r *rewrite) stage(fill func(*Tx) error, finish func(*Tx, storage.Staged) error) (err error) {
	staged, err := r.To.Stage(r.replacing)
	if err != nil {
		return err
	}
	if err := pager.Format(staged, cmp.Or(r.Format, r.original.Format()), r.Vault); err != nil {
		return errors.Join(err, staged.Close())
	}
	target := newStore(nil, true, r.original.store.Memory()/2, r.original.store.keys)
	if err := target.attach(r.ctx, target.newPager(staged)); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	// This transaction also holds the new file's lock until its name is durable.
	to, err := target.Write(r.ctx)
	if err != nil {
		return err
	}
	defer to.End()
	to.Level = r.Level
	if err := fill(to); err != nil {
		return err
	}
	if err := to.fold(); err != nil {
		return err
	}
	if err := to.checkpoint(pager.Checkpoint{Advance: true}); err != nil {
		return err
	}
	if err := errors.Join(to.version.pager.Flush(), r.ctx.Err()); err != nil {
		return err
	}
	return finish(to, staged)
}

func (r *rewrite) publish(copied *Tx, staged storage.Staged) error {
	if r.Verify != nil {
		copied.store.forgetCache()
		if err := errors.Join(r.Verify(copied), r.ctx.Err()); err != nil {
			return err
		}
	}
	if old := r.original; r.replacing {
		if keep, err := r.isNoGain(copied); keep || err != nil {
			return err
		}
		old.writer.Frugal = true
		if err := old.checkpoint(pager.Checkpoint{Moving: true}); err != nil {
			return err
		}
		if err := old.version.pager.Flush(); err != nil {
			return err
		}
		// From here on others may commit to the new file.
		old.store.locked.Store(false)
	}
	return staged.Publish()
}

// isNoGain reports whether a plain copy has come out larger than the original, as it
// may by a few bytes, and the original has nothing to mend or erase. It then has
// erased the original's free space.
func (r *rewrite) isNoGain(copied *Tx) (bool, error) {
	if r.Replay != nil || r.Revault || r.erased || copied.version.commit.Size() <= r.original.version.commit.Size() {
		return false, nil
	}
	if findings, err := r.original.Check(r.ctx, func(int64) {}); err != nil || len(findings.Problems) > 0 {
		return false, err
	}
	return r.original.writer.ZeroFree()
}

// forgetCache makes later reads come from the file.
func (s *Store) forgetCache() {
	budget := s.cache.Budget()
	s.cache.Resize(0)
	s.cache.Resize(budget)
}
