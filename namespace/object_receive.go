package namespace

import (
	"context"
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/ingest"
	"github.com/cofferfs/coffer/internal/transfer/privacy"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func (p objectPlace) receive(ctx context.Context, j *job) error {
	to := ingest.Destination{
		Path: p.inner, Shown: p.String(), Name: j.name, Fresh: p.volume.missing(),
		Contents: j.contents, IsDir: j.destIsDir, Exact: j.exact, Origin: j.origin, Note: j.note,
	}
	if to.Fresh {
		p.volume.restrict(privacy.Private) // until all of the source has been seen
		defer p.volume.restrict(0)
	}
	var err error
	if pipe, ok := j.from.(hostPlace); ok && host.NamesDescriptor(pipe.path) {
		err = j.read(func(src vfs.Node) error {
			if err := drain(ctx, src); err != nil {
				return err
			}
			return p.take(ctx, j, to, src)
		})
	} else {
		err = p.take(ctx, j, to, nil)
	}
	if _, fromCoffer := j.from.(objectPlace); fromCoffer && errors.Is(err, coffer.ErrDamaged) && !j.verify {
		j.wary = true
		err = p.take(ctx, j, to, nil)
	}
	if err == nil && to.Fresh && !j.mirror {
		_ = p.tighten(ctx) // the copy is committed, and whole even if this is cut short
	}
	return err
}

// drain reads a pipe to its end, since what feeds it may need the write lock.
func drain(ctx context.Context, pipe vfs.Node) error {
	if !pipe.Info().Mode.IsRegular() {
		return nil
	}
	content, err := vfs.Open(ctx, pipe)
	if err == nil {
		content.Close()
	}
	return err
}

// take stores the job's source in one transaction. open is that source if it is
// being read already, or else nil.
func (p objectPlace) take(ctx context.Context, j *job, to ingest.Destination, open vfs.Node) error {
	return p.update(ctx, func(tx *coffer.Tx) error {
		if j.level != 0 {
			if err := tx.SetLevel(j.level); err != nil {
				return err
			}
		}
		options := ingest.Options{Reporter: j.Reporter, Mirror: j.mirror, Verify: j.verify, Wary: j.wary, Exclude: j.excluder()}
		var tally *privacy.Tally
		if p.volume.onHost {
			guard := j.guard(p.volume.key)
			j.watch = guard.Watch(j.note)
			if to.Fresh && p.volume.isUnused() { // another program may have come first
				tally = guard.Tally()
				options.Inspect = tally.Add
			}
		}
		store := func(src vfs.Node) (err error) {
			if j.mirror {
				var packed ingest.Packed
				packed, err = ingest.Pack(ctx, tx, to, src, j.snapshot, options)
				j.result.Snapshot, j.result.Saved, j.result.Read = packed.Taken, packed.Saved, packed.Read
			} else {
				err = ingest.Copy(ctx, tx, to, src, options)
			}
			if err == nil && tally != nil {
				tally.Widen()
			}
			return p.qualify(err)
		}
		if open != nil {
			return store(open)
		}
		// Within one transaction, a copy shares its content.
		if same, ok := j.from.(objectPlace); ok && same.volume == p.volume {
			return same.readIn(tx, j.follow, store)
		}
		return j.read(store)
	})
}

// tighten compacts a new coffer if filling it left noticeable room.
func (p objectPlace) tighten(ctx context.Context) error {
	db, err := p.volume.db(true)
	if err != nil {
		return err
	}
	if stats, err := db.Stats(); err != nil || stats.FreeBytes < 64<<10+stats.FileSize/100 {
		return err
	}
	return db.Compact(ctx, nil)
}
