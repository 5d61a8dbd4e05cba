package store

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A loader changes long runs of keys, in a transaction and in a model alike.
type loader struct {
	t       *testing.T
	rng     *rand.Rand
	keys    int
	padding string
}

func (l loader) key(n int) string {
	return fmt.Sprintf("%c%s%06d", "\x01\x10\x10\x10\x11\x13"[n*6/l.keys], l.padding, n)
}

func (l loader) change(tx *Tx, model map[string]string) {
	from, stride, deletions := l.rng.IntN(l.keys), 1<<l.rng.IntN(5), []int{0, 0, 5, 10}[l.rng.IntN(4)]
	for n := from; n < from+l.keys/2; n += 1 + l.rng.IntN(stride) {
		if key := l.key(n % l.keys); l.rng.IntN(10) < deletions {
			delete(model, key)
			testkit.Must(l.t, tx.Main.Delete([]byte(key)))
		} else {
			model[key] = fmt.Sprintf("%*d", l.rng.IntN(1<<l.rng.IntN(10)), from)
			testkit.Must(l.t, tx.Main.Put(block.Entry{Key: []byte(key), Value: []byte(model[key])}))
		}
	}
}

func (l loader) compare(m *Map, want map[string]string) {
	have := map[string]string{}
	for e, err := range m.Cursor(nil).All() {
		have[string(testkit.Got(e, err).Key)] = string(e.Value)
	}
	if !maps.Equal(have, want) {
		l.t.Fatal("the entries differ from the model's")
	}
	for range 300 {
		key := l.key(l.rng.IntN(l.keys))
		p, found, err := m.GetAmong([]byte(key), 1, minIndexed)
		if value, ok := want[key]; err != nil || ok != found || found && value != string(p.Value) {
			l.t.Fatalf("%.20q was found: %v, %v", key, found, err)
		}
	}
}

// compareDiff checks that the changes with a prefix turn one model into the other.
func (l loader) compareDiff(old, now *Map, was, is map[string]string) {
	for _, prefix := range []string{"", l.key(l.rng.IntN(l.keys))[:5+len(l.padding)]} {
		have, want, last := map[string]string{}, map[string]string{}, ""
		maps.Copy(have, was)
		maps.Copy(want, is)
		for c, err := range Diff(old, now, []byte(prefix)) {
			key := string(testkit.Got(c, err).Key)
			if value, had := was[key]; key <= last || !strings.HasPrefix(key, prefix) || c.Old.Equal(c.New) || value != string(c.Old.Value) || had != (c.Old.Kind == block.Plain) {
				l.t.Fatalf("a wrong change at %.20q", key)
			}
			if have[key], last = string(c.New.Value), key; c.New.Kind == block.Tombstone {
				delete(have, key)
			}
		}
		outside := func(key, _ string) bool { return !strings.HasPrefix(key, prefix) }
		maps.DeleteFunc(have, outside)
		if maps.DeleteFunc(want, outside); !maps.Equal(have, want) {
			l.t.Fatal("a change is missing")
		}
	}
}

func TestBulkFoldsUnderSnapshotsAndSavepoints(t *testing.T) {
	for seed, shape := range []struct{ keys, padding int }{{6000, 0}, {2000, 300}, {400, 3000}} {
		l := loader{t, rand.New(rand.NewPCG(uint64(seed), 1)), shape.keys, strings.Repeat("p", shape.padding)}
		place := storage.Memory()
		handles := []*Store{testkit.Got(Open(t.Context(), place, true, 256<<10, nil)), testkit.Got(Open(t.Context(), place, true, 4<<20, nil))}
		model, kept := map[string]string{}, map[uint64]map[string]string{}
		for round := range 20 {
			tx := testkit.Got(handles[l.rng.IntN(2)].Write(t.Context()))
			if l.change(tx, model); l.rng.IntN(3) == 0 {
				sp := tx.Save()
				l.change(tx, map[string]string{})
				testkit.Must(t, tx.fold())
				tx.RollbackTo(sp)
				tx.Forget(1)
			}
			switch all, n := testkit.Got(tx.Snapshots()), l.rng.IntN(8); {
			case n < 2:
				kept[testkit.Got(tx.CreateSnapshot(Snapshot{Time: time.Now()})).Number] = maps.Clone(model)
			case n == 2 && len(all) > 0:
				testkit.Must(t, tx.DeleteSnapshots(all[l.rng.IntN(len(all))]))
			case n == 3 && len(all) > 0:
				testkit.Must(t, tx.RestoreSnapshot(all[0]))
				model = maps.Clone(kept[all[0].Number])
			}
			testkit.Must(t, tx.Commit())

			tx = testkit.Got(handles[l.rng.IntN(2)].Read())
			if l.compare(&tx.Main, model); round%10 == 9 {
				for _, problem := range testkit.Got(tx.Check(t.Context(), func(int64) {})).Problems {
					t.Fatal(problem)
				}
				for _, s := range testkit.Got(tx.Snapshots()) {
					l.compare(tx.At(s), kept[s.Number])
					l.compareDiff(tx.At(s), &tx.Main, kept[s.Number], model)
				}
				l.compareDiff(&tx.Main, tx.Empty(), model, nil)
			}
			tx.End()
		}
	}
}

// A crafted block's first key is below what its parent says, and its leaves are emptied.
func TestBulkFoldSurvivesAMisplacedBlock(t *testing.T) {
	s := testkit.Got(Open(t.Context(), storage.Memory(), true, 64<<20, nil))
	tx := testkit.Got(s.Write(t.Context()))
	node := func(low string, level byte, entries ...block.Entry) block.Entry {
		data := []byte{0, level, byte(len(entries))}
		for _, e := range entries {
			data = e.Append(data)
		}
		return block.Entry{Key: []byte(low), Value: testkit.Got(tx.writer.Write(pager.Extent{Data: data}))[0].Append(nil)}
	}
	leaf := func(low, key string) block.Entry {
		return node(low, 0, block.Entry{Key: []byte(key), Value: make([]byte, 3000)})
	}
	misplaced := []block.Entry{leaf("\x13a", "\x13m")}
	for i := range 8 {
		misplaced = append(misplaced, leaf(fmt.Sprint("\x13m", i), fmt.Sprint("\x13m", i)))
	}
	root := node("", 2, node("", 1, leaf("", "\x13a"), leaf("\x13b", "\x13b")), node("\x13m", 1, misplaced...))
	tx.Main.setRoot(pager.DecodePtr(root.Value))
	testkit.Must(t, tx.checkpoint(pager.Checkpoint{Advance: true}))
	tx.End()

	tx = testkit.Got(s.Write(t.Context()))
	defer tx.End()
	testkit.Must(t, tx.Main.DeleteAll([]byte("\x13m"), nil))
	testkit.Must(t, tx.fold())
	loader{t, rand.New(rand.NewPCG(0, 0)), 1, ""}.compare(&tx.Main, map[string]string{
		"\x13a": string(make([]byte, 3000)), "\x13b": string(make([]byte, 3000)),
	})
}
