package coffer

import (
	"cmp"
	"context"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/rewrite"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// SetCacheSize changes [Options.CacheSize] while the DB is open.
func (db *DB) SetCacheSize(bytes int64) { db.store.SetMemory(cacheSize(bytes)) }

// A Progress function is told of each few bytes that long work has dealt with.
// It may be nil.
type Progress func(bytes int64)

func (p Progress) report(bytes int64) {
	if p != nil {
		p(bytes)
	}
}

// Compact gives all unused space back to the host, and erases content that
// nothing refers to. It writes a new file and renames it over the old one, so it
// needs room for both. Writers wait meanwhile; readers, in any process, do not.
func (db *DB) Compact(ctx context.Context, progress Progress) error {
	return db.CompactWith(ctx, &CompactOptions{Progress: progress})
}

// CompactOptions adjust [DB.CompactWith]. The zero value, or nil, gives the defaults.
type CompactOptions struct {
	// Level, if set, compresses all content again, and keeps the smaller result.
	Level Level

	Progress Progress
}

// CompactWith is Compact with options.
func (db *DB) CompactWith(ctx context.Context, options *CompactOptions) error {
	opt := *cmp.Or(options, new(CompactOptions))
	level, err := opt.Level.stored()
	if err == nil {
		err = db.replace(ctx, func(tx *store.Tx) error {
			return tx.Rewrite(ctx, store.Plan{Level: level, Recompress: opt.Level != 0, Progress: opt.Progress})
		})
	}
	return db.wrap("compact", err)
}

// Upgrade rewrites the coffer in the newest format, with all that it holds, and stores
// its snapshots as differences. It replaces the file as Compact does, but only once it
// has compared every state of the new one with the old, and needs room for two more
// copies meanwhile. Earlier releases cannot open the result. If the format is the newest
// already, it does nothing.
func (db *DB) Upgrade(ctx context.Context, progress Progress) error {
	return db.wrap("upgrade", db.replace(ctx, func(tx *store.Tx) error {
		if tx.Format() == pager.FormatVersion {
			return nil
		}
		replay := rewrite.Replay{Context: ctx, Source: tx, Afresh: true, Progress: progress}
		err := tx.Rewrite(ctx, store.Plan{Format: pager.FormatVersion, Replay: replay.Fill, Verify: replay.Verify})
		if errors.Is(err, ErrDamaged) {
			return fault.Errorf("%w; 'coffer check' lists what is lost: delete that, or salvage the coffer and upgrade the copy", err)
		}
		return err
	}))
}

// replace gives a function that replaces the file the write transaction for that.
func (db *DB) replace(ctx context.Context, rewrite func(*store.Tx) error) error {
	err := func() error {
		tx, err := db.begin(ctx, true, true)
		if err != nil {
			return err
		}
		defer tx.end()
		return rewrite(tx.base)
	}()
	if err != nil {
		return err
	}
	// Move to the new file now, so that the host can free the old one.
	tx, err := db.store.Read()
	if err == nil {
		tx.End()
	}
	return err
}

// CopyTo writes a compact copy of the last commit, with all snapshots, to a new
// file, which is no easier to read than the original. It blocks no writer.
func (db *DB) CopyTo(ctx context.Context, path string, progress Progress) error {
	path, place, err := storage.Resolve(path, func(path string) (storage.Place, error) { return storage.HostLike(path, db.store.Place()) })
	if err != nil {
		return fault.At("copy to", path, err)
	}
	tx, err := db.store.Read()
	if err != nil {
		return db.wrap("copy", err)
	}
	defer tx.End()
	if err = tx.Rewrite(ctx, store.Plan{To: place, Progress: progress}); errors.Is(err, ErrDamaged) {
		return db.wrap("copy", err)
	}
	return fault.At("copy to", path, err)
}
