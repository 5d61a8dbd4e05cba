package coffer

import (
	"context"

	"github.com/cofferfs/coffer/internal/engine/hook"
	"github.com/cofferfs/coffer/internal/engine/storage"
)

// These serve package namespace, without becoming promises to everyone.
func init() {
	hook.OpenNamed = func(name string, place storage.Place, options any) (any, error) {
		return open(name, place, options.(*Options))
	}
	hook.CopyTo = func(ctx context.Context, db any, name string, place storage.Place, progress func(int64)) error {
		return db.(*DB).copyTo(ctx, name, place, progress)
	}
	hook.LastNumbers = func(tx any) (snapshot, object uint64, err error) {
		base := tx.(*Tx).base
		if snapshot, err = base.LastSnapshot(); err == nil {
			object, err = base.LastID()
		}
		return snapshot, object, err
	}
}
