package whole

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// revise inserts and removes a few bytes in one place, or returns size new ones if there are none.
func revise(rng *rand.Rand, data string, size int) string {
	if len(data) < size/2 {
		return string(testkit.Noise(rng.Uint64(), size))
	}
	at, most := rng.IntN(len(data)), 20+size>>6*rng.IntN(2)
	return data[:at] + string(testkit.Noise(rng.Uint64(), 1+rng.IntN(most))) + data[min(at+rng.IntN(most), len(data)):]
}

// A chronicle is a history of slight edits, so that format 2 stores it in chains and patches.
type chronicle struct {
	t      *testing.T
	rng    *rand.Rand
	sizes  map[fact]int
	states map[uint64]state // 0 is the current one
}

func newChronicle(t *testing.T, seed uint64) *chronicle {
	c := &chronicle{t: t, rng: rand.New(rand.NewPCG(seed, 10)), states: map[uint64]state{0: {}}}
	c.sizes = map[fact]int{{"often", "content", ""}: 5000, {"seldom", "content", ""}: 9000, {"large", "key", "value"}: 20 << 10}
	for i := range 24 {
		c.sizes[fact{fmt.Sprint("keys", i%2), "key", fmt.Sprint(i)}] = 40 << (i % 5)
	}
	return c
}

func (c *chronicle) facts() []fact {
	return slices.SortedFunc(maps.Keys(c.sizes), func(a, b fact) int { return strings.Compare(a.path+a.key, b.path+b.key) })
}

func (c *chronicle) numbers() []uint64 { return slices.Sorted(maps.Keys(c.states)) }

func writeFact(tx *coffer.Tx, f fact, data string) error {
	o, err := tx.Create(f.path, &coffer.ObjectOptions{BlockSize: 1024})
	if err != nil {
		return err
	}
	if f.facet == "key" {
		return o.Put([]byte(f.key), []byte(data))
	}
	return o.SetContent([]byte(data))
}

// extend takes snapshots. Now and then it goes back to older content.
func (c *chronicle) extend(db *coffer.DB, snapshots int) {
	for range snapshots {
		update(c.t, db, func(tx *coffer.Tx) {
			for _, f := range c.facts() {
				data, written := c.states[0][f]
				if written && f.path != "often" && c.rng.IntN(3) > 0 {
					continue
				}
				if c.rng.IntN(40) == 0 {
					data = cmp.Or(c.states[c.numbers()[c.rng.IntN(len(c.states))]][f], data)
				}
				if !written || data == c.states[0][f] {
					data = revise(c.rng, data, c.sizes[f])
				}
				c.states[0][f] = data
				testkit.Must(c.t, writeFact(tx, f, data))
			}
			c.states[testkit.Got(tx.CreateSnapshot("")).Number] = maps.Clone(c.states[0])
		})
	}
}

// image returns a closed coffer with some snapshots, whose older patches lie in a pool.
func (c *chronicle) image(format, snapshots int) []byte {
	disk := crash.New(emptyImage(format))
	db := testkit.Got(open("chronicle", disk, nil))
	c.extend(db, snapshots*2/3)
	testkit.Must(c.t, db.Compact(c.t.Context(), nil))
	c.extend(db, snapshots-snapshots*2/3)
	testkit.Must(c.t, db.Close())
	return disk.Image(nil)
}

// A place is a path in a snapshot.
type place struct {
	path     string
	snapshot uint64
}

// unreadable returns the facts that give an error of a class, by place. All others must be right.
func (c *chronicle) unreadable(db *coffer.DB, class error) map[place][]fact {
	lost := map[place][]fact{}
	view(c.t, db, func(current *coffer.Tx) {
		for number, want := range c.states {
			tx := current
			if number != 0 {
				tx = testkit.Got(current.At(fmt.Sprint(number)))
			}
			for f, data := range want {
				var have []byte
				o, err := tx.Object(f.path)
				if err == nil && f.facet == "key" {
					have, err = o.Get([]byte(f.key))
				} else if err == nil {
					have, err = o.Content()
				}
				if at := (place{f.path, number}); class != nil && errors.Is(err, class) {
					lost[at] = append(lost[at], f)
				} else if err != nil || string(have) != data {
					c.t.Fatalf("%q in snapshot %d is wrong: %v", f, number, err)
				}
			}
		}
	})
	return lost
}

func (c *chronicle) verify(db *coffer.DB) {
	c.t.Helper()
	c.unreadable(db, nil)
	checkWhole(c.t, db)
}

func (c *chronicle) clone() *chronicle {
	clone := *c
	clone.states = maps.Clone(c.states)
	clone.states[0] = maps.Clone(c.states[0])
	return &clone
}

func (c *chronicle) delete(db *coffer.DB, number uint64) {
	update(c.t, db, func(tx *coffer.Tx) { testkit.Must(c.t, tx.DeleteSnapshot(fmt.Sprint(number))) })
	delete(c.states, number)
}
