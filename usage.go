package coffer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/timeline"
	"github.com/cofferfs/coffer/internal/engine/usage"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Usage says what the bytes of a coffer are stored for. All sizes are after
// compression. They are estimates: content that was compressed together is shared out
// by its length.
type Usage struct {
	// Top is the path that was asked for.
	Top PathUsage

	// Snapshots, oldest first, divide Top.Stored among them. The last is the
	// current state, with number 0.
	Snapshots []SnapshotUsage

	// Total is the Stored of the root. The rest of the file is free space, its
	// headers and log, and what [DB.Compact] would drop.
	Total int64
}

// A PathUsage is about a path with all below it, in all snapshots and the current state.
type PathUsage struct {
	Name  string
	IsDir bool
	Gone  bool // only other states than the transaction's have it

	// Stored counts bytes that several paths share at just one of them, so it adds up.
	Stored int64

	// Current is the part of Stored that the transaction's state needs.
	Current int64

	// Alone is what no other path needs. Removing the path from every snapshot frees it.
	Alone int64

	// Unsaved is the part of Alone that no snapshot needs. Removing the path frees it.
	Unsaved int64

	// Parts are all the children that it has had, from the largest Stored down.
	Parts []PathUsage
}

// A SnapshotUsage is one snapshot's share of a [Usage].
type SnapshotUsage struct {
	Number uint64

	// Alone is what nothing else needs. Deleting the snapshot frees it.
	Alone int64

	// Added is what no older snapshot needs. Its running sum is the coffer's growth.
	Added int64

	// WithOlder is what deleting the snapshot and all older ones frees.
	WithOlder int64
}

// Usage measures a path, which need only be in some snapshot, and follows no symbolic
// link. It reads the coffer's structure, keys and patches once, and no other content.
// With [ErrDamaged] it may also return the figures for what can be read.
func (tx *Tx) Usage(ctx context.Context, path string) (*Usage, error) {
	defer tx.lock().unlock()
	top, err := tx.startSurvey(path)
	if err != nil {
		return nil, fault.About("measure", path, err)
	}
	states, unlisted := timeline.AllStates(tx.base)
	chosen := slices.IndexFunc(states, func(s timeline.State) bool { return s.Number == tx.shows })
	report, err := usage.Measure(ctx, states, chosen, top)
	if err != nil {
		return nil, fault.About("measure", path, err)
	}
	u := &Usage{Top: pathUsage(report.Top), Total: rounded(report.Total)}
	var withOlder float64
	for i, share := range report.Shares {
		withOlder += share.Last
		u.Snapshots = append(u.Snapshots, SnapshotUsage{states[i].Number, rounded(share.Alone), rounded(share.First), rounded(withOlder)})
	}
	return u, fault.About("measure all of", path, cmp.Or(unlisted, report.Damage))
}

func rounded(size float64) int64 { return int64(math.Round(size)) }

func pathUsage(p *usage.Place) PathUsage {
	u := PathUsage{Name: p.Name, IsDir: p.IsDir, Gone: !p.Exists, Stored: rounded(p.Stored), Current: rounded(p.Current), Alone: rounded(p.Alone), Unsaved: rounded(p.Unsaved)}
	u.Parts = slices.Grow(u.Parts, len(p.Parts))
	for _, part := range p.Parts {
		u.Parts = append(u.Parts, pathUsage(part))
	}
	slices.SortStableFunc(u.Parts, func(a, b PathUsage) int { return cmp.Compare(b.Stored, a.Stored) })
	return u
}
