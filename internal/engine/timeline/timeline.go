// Package timeline walks a tree through many states at once. It compares each state
// with the next, and then visits every path a single time, with the runs of states in
// which it stayed the same. So its time follows the tree and its changes, and not the
// tree times the states.
package timeline

import (
	"context"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A State is a snapshot, or with number 0 the current state.
type State struct {
	schema.State
	Number uint64
}

// AllStates returns the snapshots, oldest first, and then the current state, which
// is flushed. With an error, it returns those that can be listed.
func AllStates(tx *store.Tx) (states []State, _ error) {
	snapshots, err := tx.Snapshots()
	for _, s := range snapshots {
		states = append(states, State{schema.Reading(tx.At(s)), s.Number})
	}
	return append(states, State{State: schema.Reading(&tx.Main)}), err
}

// A Span is a run of states, by their places in a timeline. Both ends belong to it.
type Span struct{ First, Last int }

// Has reports whether a state lies in the span.
func (s Span) Has(state int) bool { return s.First <= state && state <= s.Last }

// cut splits the span before each of some states, which are sorted.
func (s Span) cut(before []int) (parts []Span) {
	from, _ := slices.BinarySearch(before, s.First+1)
	for _, state := range before[from:] {
		if state > s.Last {
			break
		}
		parts, s.First = append(parts, Span{s.First, state - 1}), state
	}
	return append(parts, s)
}

// A Timeline is some states of one file, and what changed between them. A change is
// known by the first state that has it.
type Timeline struct {
	States []State

	ctx     context.Context
	changed map[uint64][]int            // by object, or large value
	links   map[uint64][]linkChange     // by directory
	keys    map[uint64]map[string][]int // by object, and entry of its repository
	breaks  []int                       // where damage hides what changed, so that anything may have
}

type linkChange struct {
	state int
	name  string
	old   block.Payload
}

// New compares each state with the next. withKeys is needed for [Timeline.Keys].
func New(ctx context.Context, states []State, withKeys bool) (*Timeline, error) {
	t := &Timeline{States: states, ctx: ctx, changed: map[uint64][]int{}, links: map[uint64][]linkChange{}, keys: map[uint64]map[string][]int{}}
	prefix := []byte{store.Structure}
	if withKeys {
		prefix = nil
	}
	for state := 1; state < len(states); state++ {
		for c, err := range store.Diff(states[state-1].Map, states[state].Map, prefix) {
			switch {
			case ctx.Err() != nil:
				return nil, ctx.Err()
			case errors.Is(err, pager.ErrDamaged): // a walk reports it, if it needs what is lost
				t.breaks = append(t.breaks, state)
			case err != nil:
				return nil, err
			default:
				t.note(state, c)
			}
		}
	}
	return t, nil
}

func (t *Timeline) note(state int, c store.Change) {
	owner, ok := schema.OwnerOf(c.Key)
	if !ok {
		return
	}
	switch id := owner.ID; owner.Facet {
	case schema.FacetRecord, schema.FacetContent:
		if at := t.changed[id]; len(at) == 0 || at[len(at)-1] != state {
			t.changed[id] = append(at, state)
		}
	case schema.FacetChildren:
		name := c.Key[len(schema.ChildKey(nil, id, "")):]
		t.links[id] = append(t.links[id], linkChange{state, string(name), block.Payload{Kind: c.Old.Kind, Value: slices.Clone(c.Old.Value)}})
	case schema.FacetRepository:
		if t.keys[id] == nil {
			t.keys[id] = map[string][]int{}
		}
		t.keys[id][string(c.Key)] = append(t.keys[id][string(c.Key)], state)
	}
}
