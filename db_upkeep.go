package coffer

import (
	"context"
	"errors"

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
	tx, err := db.write(ctx)
	if err == nil {
		err = tx.Rewrite(ctx, store.Plan{Progress: progress})
		tx.End()
	}
	if err == nil {
		// Move to the new file now, so that the host can free the old one.
		if tx, err = db.store.Read(); err == nil {
			tx.End()
		}
	}
	return db.wrap("compact", err)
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
