package coffer

import (
	"io/fs"
	"math"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/isotime"
)

// findSnapshot resolves a reference, in any of the forms that [Snapshot] lists.
func (tx *Tx) findSnapshot(ref string) (s store.Snapshot, _ error) {
	err := tx.readable()
	var number uint64
	if schema.IsSnapshotNumber(ref) {
		number, _ = strconv.ParseUint(ref, 10, 64) // one that is too large names no snapshot
	} else if err == nil {
		number, err = tx.base.SnapshotNumber(ref)
	}
	switch {
	case err != nil:
	case number != 0:
		s, _, err = tx.base.Snapshot(number)
	case ref == "latest" || strings.HasPrefix(ref, "latest~"):
		s, err = tx.fromLatest(ref)
	default:
		s, err = tx.takenBy(ref)
	}
	if err == nil && s.Number == 0 {
		err = fault.Refuse(fs.ErrNotExist, "there is no snapshot %q; 'coffer snapshot list' shows those there are", ref)
	}
	return s, err
}

func (tx *Tx) fromLatest(ref string) (s store.Snapshot, err error) {
	var back uint64
	if _, count, found := strings.Cut(ref, "~"); found {
		if back, err = strconv.ParseUint(count, 10, 64); err != nil {
			return s, nil
		}
	}
	s, err = tx.base.SnapshotBefore(math.MaxUint64)
	for ; back > 0 && s.Number != 0; back-- {
		s, err = tx.base.SnapshotBefore(s.Number)
	}
	return s, err
}

// takenBy goes by the times, which need not be in the order of the numbers.
func (tx *Tx) takenBy(ref string) (last store.Snapshot, _ error) {
	limit, ok := isotime.End(ref)
	if !ok {
		return last, nil
	}
	all, err := tx.base.Snapshots()
	for _, s := range all {
		if !s.Time.After(limit) && (last.Number == 0 || !s.Time.Before(last.Time)) {
			last = s
		}
	}
	return last, err
}
