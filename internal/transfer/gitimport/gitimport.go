// Package gitimport makes a snapshot of each commit of a git repository. A snapshot's
// id is the start of its commit's hash, which is how a later run knows what is new.
package gitimport

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
)

// An Import is one run. All its exported fields must be set.
type Import struct {
	Repo     *githistory.Repo
	Commits  []githistory.Commit
	Warn     func(error)
	Progress func(done, total int)

	tx      *coffer.Tx
	state   *schema.State
	base    *store.Tx
	numbers map[store.ID]uint64 // of the snapshots
	current *githistory.Commit  // the one that the state equals, if any is known to
}

// A Result says what a run did.
type Result struct {
	Added       int
	Last, Saved coffer.Snapshot
}

func idOf(hash string) (id store.ID) {
	_, _ = hex.Decode(id[:], []byte(hash[:min(len(hash), 2*len(id))])) // git wrote it
	return id
}

// Run adds the commits that the coffer has never had. If there are any, it first
// saves unsaved work, and leaves the coffer at the last commit.
func (im *Import) Run(ctx context.Context, tx *coffer.Tx) (result Result, _ error) {
	im.tx, im.state = tx, schema.StateOf(tx.FS())
	if im.base = im.state.Map.Tx(); !im.base.KeepsDifferences() {
		return result, fault.Refuse(coffer.ErrOldFormat, "its format, 1, keeps no messages or parents; 'coffer upgrade' converts it")
	}
	steps, err := im.plan()
	if len(steps) == 0 || err != nil {
		return result, err
	}
	unsaved, err := tx.Unsaved()
	if err == nil && unsaved {
		result.Saved, err = tx.CreateSnapshot("")
	}
	if err := errors.Join(err, im.base.DropNotes()); err != nil {
		return result, err
	}
	w := worktree{tx: tx, warn: im.Warn, reported: map[string]bool{}}
	err = im.Repo.Steps(ctx, steps, func(p githistory.Patch, blobs *githistory.Blobs) (err error) {
		if err = im.checkOut(p.Base); err == nil {
			err = w.apply(p, blobs)
		}
		if err == nil {
			result.Last.Number, err = im.snapshot(p)
		}
		result.Added++
		im.Progress(result.Added, len(steps))
		return err
	})
	// A clone that has been deepened gains commits that are older than its tip.
	if tip := &im.Commits[len(im.Commits)-1]; err == nil && im.numbers[idOf(tip.Hash)] != 0 {
		err = im.checkOut(tip)
	}
	if err == nil {
		result.Last, err = tx.Snapshot(result.Last.Ref())
	}
	return result, err
}

// plan leads to each new commit from its first parent, or if that has been pruned,
// from the last commit before it that has a snapshot.
func (im *Import) plan() (steps []githistory.Step, _ error) {
	snapshots, err := im.base.Snapshots()
	if err != nil {
		return nil, err
	}
	im.numbers = map[store.ID]uint64{}
	for _, s := range snapshots {
		im.numbers[s.ID] = s.Number
	}
	var last *githistory.Commit
	held := map[string]*githistory.Commit{}
	for i := range im.Commits {
		c := &im.Commits[i]
		if id := idOf(c.Hash); im.numbers[id] == 0 {
			pruned, err := im.base.WasDeleted(id)
			if err != nil {
				return nil, err
			}
			if pruned {
				continue
			}
			step := githistory.Step{Commit: c}
			if len(c.Parents) > 0 {
				if step.Base = held[c.Parents[0]]; step.Base == nil {
					step.Base = last
				}
			}
			steps = append(steps, step)
		}
		held[c.Hash], last = c, c
	}
	return steps, nil
}

// checkOut makes the state, which is saved, that of a commit, or empty for nil.
func (im *Import) checkOut(c *githistory.Commit) (err error) {
	var s store.Snapshot
	if c != nil {
		if c == im.current {
			return nil
		}
		if s, _, err = im.base.Snapshot(im.numbers[idOf(c.Hash)]); err != nil {
			return err
		}
	}
	im.state.Forget()
	return im.base.RestoreSnapshot(s)
}

func (im *Import) snapshot(p githistory.Patch) (number uint64, _ error) {
	author := clip(p.Author, coffer.MaxMessageSize/2)
	message := clip(p.Message, coffer.MaxMessageSize-len(author))
	if author != p.Author || message != p.Message {
		im.Warn(fault.Errorf("commit %.12s: its author and message are cut to %d bytes", p.Commit.Hash, coffer.MaxMessageSize))
	}
	parents := make([]store.ID, min(len(p.Commit.Parents), store.MaxParents))
	for i := range parents {
		parents[i] = idOf(p.Commit.Parents[i])
	}
	if len(parents) < len(p.Commit.Parents) {
		im.Warn(fault.Errorf("commit %.12s: only its first %d parents are recorded", p.Commit.Hash, len(parents)))
	}
	s, err := im.tx.CreateSnapshotWith(&coffer.SnapshotOptions{Message: message, Author: author, Time: p.Time})
	if err != nil {
		return 0, err
	}
	id := idOf(p.Commit.Hash)
	im.numbers[id], im.current = s.Number, p.Commit
	return s.Number, im.base.Relabel(s.Number, id, parents)
}

// clip shortens a text, and leaves no part of a character.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "")
}
