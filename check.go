package coffer

import (
	"context"

	"github.com/cofferfs/coffer/internal/engine/check"
)

// A Problem is damage that [DB.Check] found.
type Problem struct {
	// Path is the object that is affected, or empty for the file as a whole.
	Path string
	// Snapshot is the number of the snapshot that has Path; 0 for the current state.
	Snapshot uint64
	Err      error
}

type problems []Problem

func (p *problems) add(path string, snapshot uint64, err error) {
	*p = append(*p, Problem{path, snapshot, err})
}

// Check reads the whole file, and verifies every checksum, the order of keys,
// the reference counts, that every byte is either used or free, and that the
// objects form a tree. If data is lost, it lists each path of each snapshot that
// needs it. No order needs to be registered, and no writer is blocked.
//
// A whole coffer gives no problems. The error is for failing to finish.
func (db *DB) Check(ctx context.Context, progress Progress) ([]Problem, error) {
	tx, err := db.store.Read()
	if err != nil {
		return nil, db.wrap("begin", err)
	}
	defer tx.End()
	var found problems
	err = check.Run(ctx, tx, progress.report, found.add)
	return found, db.wrap("check", err)
}
