package tree

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/testkit"
)

// shelf stores nodes in memory, through their encoding.
type shelf map[int64]*Node

func (s shelf) Load(ptr pager.Ptr) (*Node, error) { return s[ptr.Offset], nil }

func (s shelf) CountHit() {}

func (s shelf) write(nodes []*Node, children [][]pager.Ptr) (ptrs []pager.Ptr, _ error) {
	for i, n := range nodes {
		decoded, err := Decode(n.Encode(nil, children[i], func(byte) bool { return true }))
		if err != nil {
			return nil, err
		}
		ptrs = append(ptrs, pager.Ptr{Offset: int64(len(s)), Length: 1})
		s[int64(len(s))] = decoded
	}
	return ptrs, nil
}

func newEditor(blockSize int) *Editor {
	return &Editor{Source: shelf{}, LeafSize: func(byte) int { return blockSize }}
}

// leaves checks the tree's bounds and returns its leaves in order.
func leaves(t *testing.T, e *Editor) (all []*Node) {
	var visit func(n *Node, low []byte)
	visit = func(n *Node, low []byte) {
		if order := bytes.Compare(n.Key(0), low); order < 0 || order > 0 && n.Level > 0 || n.Level != 1 && e.overfull(n) {
			t.Fatalf("level %d block of %d bytes starts at %q, under %q", n.Level, n.Size(), n.Key(0), low)
		}
		if n.Level == 0 {
			if len(all) > 0 && bytes.Compare(all[len(all)-1].Key(all[len(all)-1].Len()-1), low) >= 0 {
				t.Fatalf("a leaf reaches past %q", low)
			}
			all = append(all, n)
			return
		}
		for i := range n.Len() {
			child, err := n.Child(e.Source, i)
			testkit.Must(t, err)
			visit(child, n.Key(i))
		}
	}
	if root, _ := e.root(e.Source); root != nil {
		visit(root, nil)
	}
	return all
}

func checkPairs(t *testing.T, e *Editor, blockSize int) {
	t.Helper()
	all := leaves(t, e)
	for i := 1; i < len(all); i++ {
		if all[i-1].Size()+all[i].Size() <= blockSize {
			t.Fatalf("adjacent blocks %d and %d hold %d and %d of %d bytes each", i-1, i, all[i-1].Size(), all[i].Size(), blockSize)
		}
	}
}

func TestFill(t *testing.T) {
	const n = 40000
	rng := rand.New(rand.NewPCG(1, 1))
	shuffled := rng.Perm(n)
	for _, test := range []struct {
		name   string
		nth    func(int) int
		framed bool
		want   float64
	}{
		{"ascending", func(i int) int { return i }, false, 0.9},
		{"descending", func(i int) int { return n - i }, false, 0.9},
		{"ascending between other keys", func(i int) int { return i }, true, 0.9},
		{"descending between other keys", func(i int) int { return n - i }, true, 0.9},
		{"random", func(i int) int { return shuffled[i] }, false, 0.8},
	} {
		for _, blockSize := range []int{2048, 4096, 16384} {
			e := newEditor(blockSize)
			put := func(key string) {
				_, _, err := e.Put(block.Entry{Key: []byte(key), Value: make([]byte, 10+rng.IntN(60))})
				testkit.Must(t, err)
			}
			for i := 0; test.framed && i < 5; i++ {
				put(fmt.Sprint("ka", i))
				put(fmt.Sprint("kz", i))
			}
			for i := range n {
				put(fmt.Sprintf("km%07d", test.nth(i)))
			}
			all, used := leaves(t, e), 0
			for _, leaf := range all {
				used += leaf.Size()
			}
			fill := float64(used) / float64(len(all)*blockSize)
			t.Logf("%s, %d-byte blocks: %.1f%% full", test.name, blockSize, 100*fill)
			if fill < test.want {
				t.Errorf("%s, %d-byte blocks: %.1f%% full, want %.0f%%", test.name, blockSize, 100*fill, 100*test.want)
			}
			checkPairs(t, e, blockSize)
		}
	}
}

func contents(t *testing.T, src Source, tree Tree, direction int) (keys []string, values map[string]string) {
	values = map[string]string{}
	var c Cursor
	for testkit.Must(t, c.Seek(src, tree, nil, direction)); c.Valid; testkit.Must(t, c.Step(direction)) {
		keys, values[string(c.Entry.Key)] = append(keys, string(c.Entry.Key)), string(c.Entry.Value)
	}
	return keys, values
}

// Entries are added, grown, shrunk and deleted; long keys make the tree deep, so
// that many neighbours have different parents.
func TestAgainstModel(t *testing.T) {
	const blockSize = 512
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 2))
		e, model := newEditor(blockSize), map[string]string{}
		padding := []int{0, 20, 150, 3000}[seed%4]
		frozen, frozenModel := e.Freeze(), maps.Clone(model)
		for step := range 24000 {
			n := rng.IntN(3000)
			key := fmt.Sprintf("k%0*d", padding*(n%3), n)
			old, had := model[key]
			var got block.Payload
			var found bool
			var err error
			if growing := step%12000 < 5000; rng.IntN(20) == 0 == growing {
				got, found, err = e.Delete([]byte(key))
				delete(model, key)
			} else {
				model[key] = fmt.Sprintf("%*d", rng.IntN(1<<rng.IntN(10)), step)
				got, found, err = e.Put(block.Entry{Key: []byte(key), Value: []byte(model[key])})
			}
			if testkit.Must(t, err); found != had || string(got.Value) != old {
				t.Fatalf("seed %d step %d: replaced %q, want %q", seed, step, got.Value, old)
			}
			if step%97 == 0 {
				checkPairs(t, e, blockSize)
			}
			if step%2000 != 1999 {
				continue
			}
			if rng.IntN(2) == 0 {
				_, err := e.Flush(e.Source.(shelf).write)
				testkit.Must(t, err)
			}
			if _, values := contents(t, e.Source, frozen, +1); !maps.Equal(values, frozenModel) {
				t.Fatalf("seed %d step %d: an earlier version changed", seed, step)
			}
			frozen, frozenModel = e.Freeze(), maps.Clone(model)
			keys, values := contents(t, e.Source, frozen, -1)
			if slices.Reverse(keys); !maps.Equal(values, model) || !slices.IsSorted(keys) {
				t.Fatalf("seed %d step %d: the tree differs from the model", seed, step)
			}
		}
		for key := range model {
			_, _, err := e.Delete([]byte(key))
			testkit.Must(t, err)
		}
		if !e.IsEmpty() {
			t.Errorf("seed %d: deleting every key left blocks behind", seed)
		}
	}
}
