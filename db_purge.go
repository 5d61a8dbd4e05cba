package coffer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/check"
	"github.com/cofferfs/coffer/internal/engine/rewrite"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// PurgeOptions adjust [DB.Purge] and [DB.PurgeKey]. The zero value, or nil, gives the defaults.
type PurgeOptions struct {
	// DryRun gives the report and changes nothing. It works on a read-only DB.
	DryRun bool
}

// A PurgeReport says what a purge removes, and what it does not.
type PurgeReport struct {
	// Removed has the path or the key under each name that it had.
	Removed []Occurrence

	// Copies has the files and values that stay, and that equal one which is removed
	// or may be an earlier version of it.
	// MoreCopies says that some state had more than the 1000 that are listed.
	Copies     []Occurrence
	MoreCopies bool
}

// An Occurrence is a place in a run of snapshots.
type Occurrence struct {
	Path string

	// Part is "" for the object itself, "key" or "attribute" for the one that Key
	// names, "stack" for an entry of its stack, or "hard link" for another name of a removed file.
	// It is "similar" for a file that may have been renamed to a removed one and edited in the
	// same step. That stays, and only the last snapshot that has it is given.
	Part string
	Key  []byte

	First, Last uint64 // the numbers of snapshots, or 0 if there are none
	Current     bool   // the run goes on into the current state
}

// Purge removes the object at a path, with all below it, from the current state, from
// every snapshot, and from the bytes of the file. What was renamed to there, by a rename
// or with equal content, goes under its earlier names too. What was moved away, or has a hard link elsewhere,
// keeps those names. No symbolic link is followed. If no state has the path, the error
// is [fs.ErrNotExist].
//
// Snapshots keep their numbers, names, IDs and messages. The file is replaced as by
// [DB.Upgrade], once the new one has been compared with the old. Other copies of it,
// and the blocks that the disk has freed, still hold what was removed.
func (db *DB) Purge(ctx context.Context, path string, options *PurgeOptions) (PurgeReport, error) {
	return db.purge(ctx, path, rewrite.Target{}, options)
}

// PurgeKey is [DB.Purge] for one key of the object at a path: its value, its items and its members.
func (db *DB) PurgeKey(ctx context.Context, path string, key []byte, options *PurgeOptions) (PurgeReport, error) {
	return db.purge(ctx, path, rewrite.Target{EntryKey: func(r *schema.Record, f schema.Facet) ([]byte, error) {
		entry, _, err := r.EntryKey(nil, f, key, db.options.KeyOrders[r.KeyOrder])
		return entry, err
	}}, options)
}

func (db *DB) purge(ctx context.Context, path string, target rewrite.Target, options *PurgeOptions) (report PurgeReport, err error) {
	target.Path = slices.DeleteFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || name == "." })
	if len(target.Path) == 0 && target.EntryKey == nil {
		return report, fault.About("purge", ".", fault.Refuse(fs.ErrInvalid, "that is the whole coffer; name a path in it, or delete the file"))
	}
	dryRun := cmp.Or(options, new(PurgeOptions)).DryRun
	run := func(tx *store.Tx) error {
		cut, err := rewrite.Survey(ctx, tx, target)
		switch {
		case err != nil:
			return err
		case cut.IsEmpty() && target.EntryKey != nil:
			return fault.Refuse(fs.ErrNotExist, "neither the current state nor any snapshot has that key there")
		case cut.IsEmpty():
			return fault.Refuse(fs.ErrNotExist, "neither the current state nor any snapshot has that path")
		}
		if report, err = reportOf(ctx, cut); err != nil || dryRun {
			return err
		}
		replay := rewrite.Replay{Context: ctx, Source: tx, Cut: cut}
		return tx.Rewrite(ctx, store.Plan{Replay: replay.Fill, KeepsRefs: true, Verify: func(copied *store.Tx) error {
			var problem error
			err := check.Run(ctx, copied, func(int64) {}, func(_ string, _ uint64, err error) { problem = cmp.Or(problem, err) })
			return errors.Join(err, problem, replay.Verify(copied))
		}})
	}
	if dryRun {
		err = db.View(func(tx *Tx) error { return run(tx.base) })
	} else {
		err = db.replace(ctx, run)
	}
	if err != nil {
		return PurgeReport{}, fault.About("purge", cmp.Or(path, "."), err)
	}
	return report, nil
}

func reportOf(ctx context.Context, cut *rewrite.Cut) (report PurgeReport, _ error) {
	traces, more, err := cut.Traces(ctx)
	report.MoreCopies = more
	for _, t := range traces {
		o := Occurrence{Path: t.Path, First: t.First, Last: t.Last, Current: t.Current}
		switch {
		case t.Linked:
			o.Part = "hard link"
		case t.Similar:
			o.Part = "similar"
		case t.Facet == schema.FacetStack:
			o.Part = "stack"
		case t.Facet == schema.FacetAttributes:
			o.Part, o.Key = "attribute", []byte(t.Key)
		case t.Facet != schema.FacetContent:
			o.Part, o.Key = "key", []byte(t.Key)
		}
		if t.Stays {
			report.Copies = append(report.Copies, o)
		} else {
			report.Removed = append(report.Removed, o)
		}
	}
	return report, err
}
