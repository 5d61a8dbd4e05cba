// Package usage finds which paths and which snapshots the bytes of a coffer are stored for.
//
// It learns how long each entry lived from the differences between states, and hands
// the claims on content down through patches to the extents that hold it. An extent is
// shared out by the lengths of the ranges in use, so no content is read but patches.
package usage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/timeline"
)

// A Place is a path that some state has. Its figures include all below it.
type Place struct {
	Name   string
	IsDir  bool // in the last state that has it
	Exists bool // in the chosen state
	Parts  []*Place

	// Stored counts each byte at one of the places that need it.
	Stored float64
	// Current is the part of Stored that the place needs in the chosen state.
	Current float64
	// Alone is what no other place needs, and Unsaved the part of it that no snapshot does.
	Alone, Unsaved float64

	parent *Place
	depth  int
	order  int  // in the walk
	inside bool // at or below the path that was asked for
}

// A Share is the bytes that a state is the first to need, the last, and the only one.
type Share struct{ First, Last, Alone float64 }

// A Report is about one path. Its shares, one for each state, divide Top.Stored.
type Report struct {
	Top    *Place
	Shares []Share
	Total  float64 // for the whole coffer

	// Damage is the first that was met. The figures lack what it hides.
	Damage error
}

// Measure reports on a clean path. The last of the states is the current one.
func Measure(ctx context.Context, states []timeline.State, chosen int, path string) (*Report, error) {
	m := &meter{ctx: ctx, states: states, chosen: chosen, homes: map[uint64][]home{}, frames: map[uint64][]claim{}}
	m.Shares = make([]Share, len(states))
	if err := m.findPlaces(path); err != nil {
		return nil, err
	}
	if m.Top == nil {
		return nil, cmp.Or(m.Damage, timeline.ErrNoPath)
	}
	if err := m.weighEntries(); err != nil {
		return nil, err
	}
	if err := m.weighFrames(); err != nil {
		return nil, err
	}
	for _, p := range slices.Backward(m.places[1:]) {
		up := p.parent
		up.Stored, up.Current, up.Alone, up.Unsaved = up.Stored+p.Stored, up.Current+p.Current, up.Alone+p.Alone, up.Unsaved+p.Unsaved
	}
	m.Total = m.places[0].Stored
	return &m.Report, nil
}

type meter struct {
	Report
	ctx    context.Context
	states []timeline.State
	chosen int
	places []*Place          // parents first
	homes  map[uint64][]home // by object
	frames map[uint64][]claim
}

// A home is a place that an object has had.
type home struct {
	*Place
	timeline.Span
}

// tolerate notes damage, and returns any other reason to stop.
func (m *meter) tolerate(err error) error {
	if errors.Is(err, pager.ErrDamaged) {
		m.Damage, err = cmp.Or(m.Damage, err), nil
	}
	return cmp.Or(err, m.ctx.Err())
}

func (m *meter) findPlaces(top string) error {
	t, err := timeline.New(m.ctx, m.states, false)
	if err != nil {
		return err
	}
	var trail []*Place
	return t.Walk(".", timeline.Visitor{
		Lost: func(_ string, _ timeline.Span, err error) error { return m.tolerate(err) },
		Path: func(path string, versions []timeline.Version) error {
			p := &Place{Name: path[strings.LastIndexByte(path, '/')+1:], IsDir: versions[len(versions)-1].Mode().IsDir(), order: len(m.places)}
			if path != "." {
				p.depth = 1 + strings.Count(path, "/")
				p.parent = trail[p.depth-1]
				p.parent.Parts, p.inside = append(p.parent.Parts, p), p.parent.inside
			}
			if path == top {
				m.Top, p.inside = p, true
			}
			trail, m.places = append(trail[:p.depth], p), append(m.places, p)
			for _, v := range versions {
				homes := m.homes[v.ID]
				if last := len(homes) - 1; last >= 0 && homes[last].Place == p && homes[last].Last+1 == v.First {
					homes[last].Last = v.Last
				} else {
					m.homes[v.ID] = append(homes, home{p, v.Span})
				}
				p.Exists = p.Exists || v.Has(m.chosen)
			}
			return nil
		},
	})
}

// holdersOf returns who needs something that an object has in some states.
func (m *meter) holdersOf(id uint64, span timeline.Span) (h holders) {
	for _, home := range m.homes[id] {
		if both := (timeline.Span{First: max(span.First, home.First), Last: min(span.Last, home.Last)}); both.First <= both.Last {
			h = h.with(holders{both, home.Place, home.Place, both.Has(m.chosen)})
		}
	}
	if h.payer == nil { // damage hides its path
		return holders{span, m.places[0], m.places[0], span.Has(m.chosen)}
	}
	return h
}

// charge books some stored bytes.
func (m *meter) charge(h holders, size float64) {
	h.payer.Stored += size
	h.common.Alone += size
	if h.current {
		h.payer.Current += size
	}
	if h.First == len(m.states)-1 {
		h.common.Unsaved += size
	}
	if h.payer.inside {
		m.Shares[h.First].First += size
		m.Shares[h.Last].Last += size
		if h.First == h.Last {
			m.Shares[h.First].Alone += size
		}
	}
}
