package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"

	"github.com/cofferfs/coffer"
)

const putsApart = 10

// A keyHistory lists the keys that are put before each snapshot. The nth put has
// the value of record keys+n.
type keyHistory struct {
	keys int
	puts []int
}

func (h keyHistory) snapshots() int { return len(h.puts) / putsApart }

// recordWith returns one record's key with another's value.
func recordWith(key, value int) record {
	var r, other record
	r.fill(key)
	other.fill(value)
	copy(r.value(), other.value())
	return r
}

func costKeys(b *bench) {
	h, rng := keyHistory{keys: scaled(100) * commitSize}, rand.New(rand.NewPCG(1, 1))
	for range scaled(10_000) * putsApart {
		h.puts = append(h.puts, rng.IntN(h.keys))
	}
	path := b.path("keys.cff")
	s := openCoffer(path, 0, false)
	workload{keys: h.keys}.load(s)
	s.close()
	compactCoffer(path) // so that no snapshot hides in space that loading left free
	before := b.size("keys.cff")

	s = openCoffer(path, 0, false)
	for i := range h.snapshots() {
		check(s.db.Update(func(tx *coffer.Tx) error {
			o := must(tx.Object("kv"))
			for n := i * putsApart; n < (i+1)*putsApart; n++ {
				r := recordWith(h.puts[n], h.keys+n)
				check(o.Put(r.key(), r.value()))
			}
			_, err := tx.CreateSnapshot("")
			return err
		}))
	}
	s.close()
	report := func(form string) {
		h.verify(path)
		each := float64(b.size("keys.cff")-before) / float64(h.snapshots())
		table(fmt.Sprintf("growth for each of %d snapshots of %d keys, %s", h.snapshots(), h.keys, form), byteCount,
			single("coffer", each), single("the new values alone", putsApart*valueSize))
		goal{byteCount, 1e3, noAim}.judge(each - putsApart*valueSize)
	}
	report("as written")
	compactCoffer(path)
	report("after compact")
}

// verify reads in every snapshot the keys that were put just before it and just
// after it, and some at random. In the first, middle and last it reads all.
func (h keyHistory) verify(path string) {
	s, rng := openCoffer(path, 0, false), rand.New(rand.NewPCG(2, 2))
	defer s.close()
	values := make([]int, h.keys)
	for key := range values {
		values[key] = key
	}
	for i := range h.snapshots() {
		for n := i * putsApart; n < (i+1)*putsApart; n++ {
			values[h.puts[n]] = h.keys + n
		}
		check(s.db.View(func(tx *coffer.Tx) error {
			o := must(must(tx.At(fmt.Sprint(i + 1))).Object("kv"))
			compare := func(key int) {
				if want := recordWith(key, values[key]); !bytes.Equal(must(o.Get(want.key())), want.value()) {
					check(fmt.Errorf("snapshot %d has a wrong value under the key %x", i+1, want.key()))
				}
			}
			for _, key := range h.puts[i*putsApart : min((i+2)*putsApart, len(h.puts))] {
				compare(key)
				compare(rng.IntN(h.keys))
			}
			if i == 0 || i == h.snapshots()/2 || i == h.snapshots()-1 {
				for key := range h.keys {
					compare(key)
				}
			}
			return nil
		}))
	}
}
