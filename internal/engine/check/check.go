// Package check verifies that a coffer's entries form a tree of whole objects, on
// top of the store's check of its blocks and frames, and names the paths that damage hits.
package check

import (
	"context"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Report is told of a problem. The path is empty for the file as a whole, and the
// snapshot is 0 for the current state.
type Report func(path string, snapshot uint64, err error)

// Run checks the file and its current state and, if any data is lost, each snapshot.
// The error is for failing to finish.
func Run(ctx context.Context, tx *store.Tx, progress func(bytes int64), report Report) error {
	findings, err := tx.Check(ctx, progress)
	if err != nil {
		return err
	}
	for _, err := range findings.Problems {
		report("", 0, err)
	}
	checkState := func(m *store.Map, snapshot uint64) {
		c := checker{ctx: ctx, frameSizes: findings.FrameSizes, sink: report, state: schema.Reading(m), snapshot: snapshot, links: map[uint64]int64{}}
		c.run()
	}
	checkState(&tx.Main, 0)
	if findings.Lost {
		snapshots, _ := tx.Snapshots() // its error is among the findings
		for _, s := range snapshots {
			checkState(tx.At(s), s.Number)
		}
	}
	return ctx.Err()
}

// A checker walks one state.
type checker struct {
	ctx        context.Context
	frameSizes map[uint64]int64
	sink       Report
	state      schema.State
	snapshot   uint64

	failed  bool
	entries uint64           // that belong to the objects reached
	links   map[uint64]int64 // not yet seen, of the objects reached
}

func (c *checker) report(path string, err error) {
	if err != nil {
		c.failed = true
		c.sink(path, c.snapshot, err)
	}
}

func (c *checker) run() {
	root, err := c.state.Record(schema.RootID)
	if c.report(".", err); err != nil {
		return
	}
	c.checkTree(root, ".", 0)
	if !c.failed && c.snapshot == 0 && c.ctx.Err() == nil {
		c.report("", c.checkTotals())
	}
}

// checkTotals looks for what the walk did not reach.
func (c *checker) checkTotals() error {
	for id, unseen := range c.links {
		if unseen != 0 {
			return pager.Damaged("the link count of object %d is wrong", id)
		}
	}
	lastID, err := c.state.Map.Tx().LastID()
	if err != nil {
		return err
	}
	var entries uint64
	rootRecord := schema.EmptyRoot().Owner(schema.FacetRecord)
	all := c.state.Map.Cursor(nil)
	for all.First(); all.Valid; all.Next() {
		owner, _ := schema.OwnerOf(all.Entry.Key)
		if owner.ID > max(lastID, schema.RootID) {
			return pager.Damaged("object %d has an id that was never given out", owner.ID)
		}
		if owner != rootRecord {
			entries++
		}
	}
	if all.Err == nil && entries != c.entries {
		return pager.Damaged("there are %d entries, but the objects account for %d", entries, c.entries)
	}
	return all.Err
}

func (c *checker) checkTree(r *schema.Record, path string, parent uint64) {
	if r.Parent != parent && r.Parent != 0 || r.Parent != 0 && r.ExtraLinks > 0 {
		c.report(path, pager.Damaged("its record names another parent"))
	}
	if r.IsPartial() {
		c.notePartial(path)
	}
	unseen, seen := c.links[r.ID]
	if seen {
		c.links[r.ID] = unseen - 1
	} else if r.ExtraLinks > 0 || r.Counts[schema.FacetChildren] > 0 {
		c.links[r.ID] = int64(r.ExtraLinks)
	}
	before := c.entries
	if c.report(path, c.checkFacets(r)); seen {
		c.entries = before
	} else if r.Counts[schema.FacetChildren] > 0 {
		c.checkChildren(r, path)
	}
}

func (c *checker) checkChildren(dir *schema.Record, dirPath string) {
	var count uint64
	whole, prefix := true, dir.Prefix(nil, schema.FacetChildren)
	children := c.state.Map.Cursor(prefix)
	for children.First(); children.Valid; children.Next() {
		if count++; c.ctx.Err() != nil {
			return
		}
		name := string(children.Entry.Key[len(prefix):])
		child, err := c.state.Listed(dir.ID, dirPath, name, children.Entry.Value)
		if c.report(posix.Join(dirPath, name), err); err != nil {
			whole = false
			continue
		}
		// A backlink that no link accounts for shows in the totals.
		if has, _ := c.state.HasBacklink(child.ID, dir.ID, name); has {
			c.entries++
		}
		c.checkTree(child, posix.Join(dirPath, name), dir.ID)
	}
	c.entries += count
	if c.report(dirPath, children.Err); whole && children.Err == nil && count != dir.Counts[schema.FacetChildren] {
		c.report(dirPath, pager.Damaged("its count of children is wrong"))
	}
}
