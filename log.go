package coffer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"iter"
	"path"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A LogEntry is a snapshot in which a path changed.
type LogEntry struct {
	Snapshot Snapshot

	// Path is the name that was followed, as that snapshot has it.
	Path string

	// Differences are those from the first parent, at and below Path, with paths from the
	// root. In the log of a key there is one, for its object, with the aspect "data".
	Differences []Difference

	// Key is set in the log of a key.
	Key *KeyDifference
}

// LogOptions adjust [Tx.Log]. The zero value, or nil, gives the defaults.
type LogOptions struct {
	// Key, unless it is nil, asks for the snapshots in which that key of the object changed.
	Key []byte

	// NoRenames keeps to the one path, and takes a rename for a removal and an addition.
	NoRenames bool
}

// Log lists the snapshots in which the file or directory at a path changed, newest first.
// A new time or owner alone is no change. The path need not exist any longer, but one that
// never did, like such a key, gives [fs.ErrNotExist]. A rename is followed as [Diff] finds it.
//
// It goes along first parents, from the snapshot that tx shows or that the current state
// was made from, so what is in no snapshot yet is not listed. What a deleted snapshot
// changed counts for the next. In format 1 the snapshots are one line, by number.
func (tx *Tx) Log(ctx context.Context, path string, options *LogOptions) iter.Seq2[LogEntry, error] {
	opt := *cmp.Or(options, new(LogOptions))
	return locked(tx, func(yield func(LogEntry, error) bool) {
		listed := false
		err := tx.trace(ctx, path, !opt.NoRenames, func(step changes.Step) (more bool, _ error) {
			entry, err := tx.logEntry(step, opt.Key)
			if err != nil || len(entry.Differences) == 0 {
				return true, err
			}
			listed = true
			return yield(entry, nil), nil
		})
		if err == nil && !listed && opt.Key != nil {
			err = tx.checkKeyExists(path, opt.Key)
		}
		if err = fault.About("log", path, err); !errors.Is(err, fs.ErrNotExist) { // that one hides no entry
			err = tx.miss(err)
		}
		if err != nil {
			yield(LogEntry{}, err)
		}
	})
}

// trace visits the steps of [changes.Trace] from the state that tx shows.
func (tx *Tx) trace(ctx context.Context, name string, renames bool, visit func(changes.Step) (more bool, _ error)) error {
	err := tx.readable()
	if err == nil && tx.Writable() {
		err = tx.settle()
	}
	if err == nil {
		name, err = tx.plainPath(name)
	}
	if err != nil {
		return err
	}
	for step, err := range changes.Trace(ctx, &tx.state, tx.shows, name, changes.Options{Renames: renames}) {
		more := false
		if err == nil {
			more, err = visit(step)
		}
		if err == nil && more {
			err = tx.readable()
		}
		if err != nil || !more {
			return err
		}
	}
	return nil
}

// plainPath cleans a path, and if it leads anywhere, resolves the symbolic links before its last name.
func (tx *Tx) plainPath(name string) (string, error) {
	clean := path.Clean("./" + name)
	if r, err := changes.Find(&tx.state, clean); r != nil || err != nil {
		return clean, err
	}
	if o, err := tx.walk(schema.RootID, ".", name, keepLastLink, 0); err == nil {
		return changes.PathOf(&tx.state, o.id)
	}
	return clean, nil
}

// logEntry has no differences if the step changed nothing.
func (tx *Tx) logEntry(step changes.Step, key []byte) (entry LogEntry, err error) {
	var list []changes.Change
	var k changes.KeyChange
	if key == nil {
		list, err = step.Changes()
	} else {
		var differs bool
		k, differs, err = step.Pair.Key(step.Old.Record, step.New.Record, func(r *schema.Record) ([]byte, error) {
			entry, _, err := (&Object{tx: tx}).entryKey(nil, r, schema.FacetRepository, key)
			return entry, err
		})
		if differs {
			list = []changes.Change{{Path: step.New.Path, Old: step.Old.Record, New: step.New.Record, Aspects: changes.Data}}
			if step.Old.Path != step.New.Path {
				list[0].From = step.Old.Path
			}
		}
	}
	if err != nil || len(list) == 0 {
		return entry, err
	}
	old, now := &Object{tx: tx.viewOf(step.Old.Snapshot), path: "."}, &Object{tx: tx.viewOf(step.New.Snapshot), path: "."}
	entry = LogEntry{Snapshot: snapshotOf(step.New.Snapshot), Path: step.New.Path}
	for _, c := range list {
		entry.Differences = append(entry.Differences, differenceOf(c, old, now))
	}
	if d := entry.Differences[0]; key != nil {
		entry.Key = &KeyDifference{facetNames[k.Facet], d.Before.entryOf(k.Old), d.After.entryOf(k.New)}
	}
	return entry, nil
}

func (tx *Tx) checkKeyExists(path string, key []byte) error {
	if o, err := tx.walk(schema.RootID, ".", path, keepLastLink, 0); err == nil {
		if _, err := o.find(key); err == nil {
			return nil
		}
	}
	return fault.Refuse(fs.ErrNotExist, "there is no key %.100q, now or in any earlier snapshot; 'coffer keys' lists those there are", key)
}
