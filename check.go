package coffer

import (
	"context"
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Problem is damage that [DB.Check] found.
type Problem struct {
	// Path is the object that is affected, or empty for the file as a whole.
	Path string
	// Snapshot is the number of the snapshot that has Path; 0 for the current state.
	Snapshot uint64
	Err      error
}

// Check reads the whole file, and verifies every checksum, the order of keys,
// the reference counts, that every byte is either used or free, and that the
// objects form a tree. If data is lost, it lists each path of each snapshot that
// needs it. No order needs to be registered, and no writer is blocked.
//
// A whole coffer gives no problems. The error is for failing to finish.
func (db *DB) Check(ctx context.Context, progress Progress) ([]Problem, error) {
	tx, err := db.Begin(false)
	if err != nil {
		return nil, err
	}
	defer tx.end()
	findings, err := tx.base.Check(ctx, progress.report)
	if err != nil {
		return nil, db.wrap("check", err)
	}
	c := checker{ctx: ctx, frameSizes: findings.FrameSizes}
	for _, err := range findings.Problems {
		c.report("", err)
	}
	c.checkState(tx, 0)
	if findings.Lost {
		snapshots, _ := tx.base.Snapshots() // its error is among the findings
		for _, s := range snapshots {
			c.checkState(tx.at(s), s.Number)
		}
	}
	return c.problems, db.wrap("check", ctx.Err())
}

type checker struct {
	ctx        context.Context
	frameSizes map[uint64]int64
	problems   []Problem

	// Of the state that is being checked:
	snapshot uint64
	entries  uint64           // that belong to the objects reached
	links    map[uint64]int64 // not yet seen, of the objects reached
}

func (c *checker) report(path string, err error) {
	if named, ok := errors.AsType[*fs.PathError](err); ok && path != "" && errors.Is(err, ErrDamaged) {
		path, err = named.Path, named.Err
	}
	if err != nil {
		c.problems = append(c.problems, Problem{path, c.snapshot, err})
	}
}

func (c *checker) checkState(tx *Tx, snapshot uint64) {
	c.snapshot, c.entries, c.links = snapshot, 0, map[uint64]int64{}
	before := len(c.problems)
	root, err := tx.Root()
	if c.report(".", err); err != nil {
		return
	}
	c.checkTree(root, 0)
	if len(c.problems) == before && snapshot == 0 && c.ctx.Err() == nil {
		c.report("", c.checkTotals(tx))
	}
}

// checkTotals looks for what the walk did not reach.
func (c *checker) checkTotals(tx *Tx) error {
	for id, unseen := range c.links {
		if unseen != 0 {
			return pager.Damaged("the link count of object %d is wrong", id)
		}
	}
	lastID, err := tx.base.LastID()
	if err != nil {
		return err
	}
	var entries uint64
	all := tx.m.Cursor(nil)
	for all.First(); all.Valid; all.Next() {
		r := wire.Reader{Rest: all.Entry.Key[1:]}
		id := r.Ordered()
		if id > max(lastID, rootID) {
			return pager.Damaged("object %d has an id that was never given out", id)
		}
		if all.Entry.Key[0] != store.Structure || id != rootID || facet(r.Byte()) != facetRecord {
			entries++
		}
	}
	if all.Err == nil && entries != c.entries {
		return pager.Damaged("there are %d entries, but the objects account for %d", entries, c.entries)
	}
	return all.Err
}

func (c *checker) checkTree(o *Object, parent uint64) {
	r := o.rec
	if r.parent != parent && r.parent != 0 || r.parent != 0 && r.extraLinks > 0 {
		c.report(o.path, pager.Damaged("its record names another parent"))
	}
	unseen, seen := c.links[o.id]
	if seen {
		c.links[o.id] = unseen - 1
	} else if r.extraLinks > 0 || r.counts[facetChildren] > 0 {
		c.links[o.id] = int64(r.extraLinks)
	}
	before := c.entries
	c.report(o.path, c.checkFacets(o))
	if seen {
		c.entries = before
		return
	}
	var children uint64
	var failed bool
	for child, err := range o.children("") {
		if children++; c.ctx.Err() != nil {
			return
		}
		if c.report(o.path, err); err != nil {
			failed = true
			continue
		}
		c.checkTree(child, o.id)
	}
	if c.entries += children; !failed && children != r.counts[facetChildren] {
		c.report(o.path, pager.Damaged("its count of children is wrong"))
	}
}

func (c *checker) checkFacets(o *Object) error {
	if o.id != rootID {
		c.entries++
	}
	if err := c.checkStream(o.tx, body{stream: contentStream(o.id), size: int64(o.rec.size)}); err != nil {
		return err
	}
	for _, f := range valueFacets {
		if o.rec.counts[f] == 0 {
			continue
		}
		var count uint64
		cursor := &Cursor{o: o, facet: f}
		for more := cursor.First(); more && c.ctx.Err() == nil; more = cursor.Next() {
			if f == facetStack && cursor.entry.Number != count {
				return pager.Damaged("its stack has a gap")
			}
			count++
			v, _ := decodeValue(cursor.entry.stored) // the cursor has checked it
			if err := errors.Join(c.checkStream(o.tx, v.key.body()), c.checkStream(o.tx, v.data.body())); err != nil {
				return err
			}
		}
		if c.entries += count; cursor.err != nil || c.ctx.Err() != nil {
			return cursor.err
		}
		if count != o.rec.counts[f] {
			return pager.Damaged("its count of keys is wrong")
		}
	}
	return c.checkHistory(o)
}

func (c *checker) checkStream(tx *Tx, b body) error {
	if b.stream.Key == "" || b.size == 0 {
		return nil
	}
	return tx.streams.Pieces(b.stream, 0, func(p content.Piece) (bool, error) {
		c.entries++
		switch {
		case p.End > b.size:
			return false, errPastEnd
		case p.Ref.Offset+p.Ref.Length > c.frameSizes[p.Ref.Frame]:
			return false, pager.Damaged("its content at offset %d is lost", p.Start)
		}
		return true, nil
	})
}
