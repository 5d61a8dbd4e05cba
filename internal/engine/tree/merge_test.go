package tree

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/testkit"
)

// bulkShelf forgets the leaves that are given up, so that using one again panics.
type bulkShelf struct {
	shelf
	repacked int
	damage   int // of three kinds, or 0 for none
}

func (s *bulkShelf) ReadLeaves(ptrs []pager.Ptr) (contents [][]byte, _ error) {
	if s.damage == 1 {
		return nil, pager.Damaged("a leaf")
	}
	for _, ptr := range ptrs {
		contents = append(contents, s.shelf[ptr.Offset].Encode(nil, nil, nil))
	}
	if last := len(contents) - 1; last > 0 && s.damage == 2 {
		contents[0], contents[last] = contents[last], contents[0]
	} else if last >= 0 && s.damage == 3 {
		contents[last] = contents[last][:len(contents[last])-1]
	}
	return contents, nil
}

func (s *bulkShelf) ReplaceLeaves(old []pager.Ptr, contents [][]byte) (ptrs []pager.Ptr, err error) {
	for _, ptr := range old {
		s.shelf[ptr.Offset] = nil
	}
	for _, content := range contents {
		ptrs = append(ptrs, pager.Ptr{Offset: int64(len(s.shelf)), Length: int64(len(content))})
		if s.shelf[int64(len(s.shelf))], err = Decode(bytes.Clone(content)); err != nil {
			return nil, err
		}
	}
	s.repacked += len(old)
	return ptrs, nil
}

// Rounds of changes, dense and sparse, grow a tree and empty parts of it.
func TestMerge(t *testing.T) {
	for seed := range uint64(4) {
		const keys, blockSize = 20_000, 512
		rng := rand.New(rand.NewPCG(seed, 3))
		e, model := newEditor(blockSize), map[string]string{}
		store := &bulkShelf{shelf: e.Source.(shelf)}
		name := func(n int) string { return fmt.Sprintf("%c%0*d", 'a'+n*3/keys, 6+seed%2*200, n) }
		for round := range 20 {
			changes := newEditor(4096)
			from, stride, deletions := rng.IntN(keys), 1<<rng.IntN(7), []int{0, 0, 5, 10}[rng.IntN(4)]
			for n := from * min(round, 1); n < min(from+keys/2, keys); n += 1 + rng.IntN(stride) {
				change := block.Entry{Key: []byte(name(n)), Kind: block.Tombstone}
				if delete(model, name(n)); rng.IntN(10) >= deletions {
					change.Value, change.Kind = fmt.Appendf(nil, "%*d", rng.IntN(1<<rng.IntN(11)), round), block.Plain
					model[name(n)] = string(change.Value)
				}
				_, _, err := changes.Put(change)
				testkit.Must(t, err)
			}
			store.damage = max(0, round%10-6)
			var c Cursor
			for testkit.Must(t, c.Seek(nil, changes.Tree, nil, +1)); c.Valid; {
				testkit.Must(t, e.Merge(&c, store))
			}
			checkPairs(t, e, blockSize)
			if round%3 > 0 {
				_, err := e.Flush(store.write)
				testkit.Must(t, err)
			}
			for range 2000 {
				key := name(rng.IntN(keys))
				have, found, err := e.Get(store, []byte(key))
				if want, ok := model[key]; err != nil || found != ok || string(have.Value) != want {
					t.Fatalf("seed %d round %d: %s has %q, %v", seed, round, key, have.Value, err)
				}
			}
			if _, values := contents(t, store, e.Tree, +1); !maps.Equal(values, model) {
				t.Fatalf("seed %d round %d: the tree differs from the model", seed, round)
			}
		}
		if store.repacked == 0 {
			t.Errorf("seed %d: no batch was dense", seed)
		}
	}
}

func TestFilterRulesOutMostKeys(t *testing.T) {
	key := func(n int) []byte { return fmt.Append(nil, n) }
	filter, passed := Filter(appendFilter(nil, 30, func(i int) uint64 { return hashKey(key(i)) })), 0
	for n := range 10_000 {
		if may := filter.MayHold(key(n)); may {
			passed++
		} else if n < 30 {
			t.Errorf("key %d was ruled out", n)
		}
	}
	if passed > 500 {
		t.Errorf("%d of 10,000 keys passed a filter of 30", passed)
	}
}

func (s *bulkShelf) Repoint(pager.Ptr, int) error { panic("no leaf is lost here") }
