package whole

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// More versions than a chain of patches may have, of files of one chunk and of many.
func TestLongHistories(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(2, 20)) {
		c, versions := newChronicle(t, seed), 100
		if seed%2 == 1 {
			c.sizes, versions = map[fact]int{{"often", "content", ""}: 2 << 20}, testkit.Rounds(12, 70)
		}
		image, whole := c.image(pager.FormatVersion, versions), 0
		for _, size := range c.sizes {
			whole += size
		}
		if len(image) > whole*(2+versions/8) {
			t.Errorf("seed %d: %d versions of %d bytes take %d", seed, versions, whole, len(image))
		}
		db := testkit.Got(open("long", crash.New(image), &coffer.Options{CacheSize: int64(whole) * 8}))
		for c.verify(db); len(c.states) > 1; c.verify(db) {
			for range len(c.states) / 2 {
				c.delete(db, c.numbers()[1+c.rng.IntN(len(c.states)-1)])
			}
			if c.rng.IntN(2) == 0 {
				testkit.Must(t, db.Compact(t.Context(), nil))
			}
			c.extend(db, len(c.states)/8)
		}
		testkit.Must(t, db.Close())
	}
}

// The sectors hold chains, keystones, patches and a pool.
func TestBadSectorInAHistory(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(1, 12)) {
		original := newChronicle(t, seed)
		image, onlyOld := original.image(formatFor(seed), testkit.Rounds(12, 40)), 0
		spoil := func(at, length int) {
			c, damaged := original.clone(), bytes.Clone(image)
			copy(damaged[at:], testkit.Noise(1, length))
			db := testkit.Got(open(fmt.Sprint("damaged at ", at), crash.New(damaged), nil))
			lost := c.unreadable(db, coffer.ErrDamaged)
			if len(lost) > 0 {
				c.checkNames(db, lost)
				c.salvageKeepsTheRest(damaged, lost)
				c.recover(db, lost)
			}
			if len(lost) > 0 && !slices.ContainsFunc(slices.Collect(maps.Keys(lost)), func(p place) bool { return p.snapshot == 0 }) {
				onlyOld++
			}
			testkit.Must(t, db.Close())
		}
		for at := pager.DataStart; at < len(image); at += 4096 {
			spoil(at, 4096)
		}
		// Times and ids move the extents, so each sector may also hold something current.
		for at := len(image) - 8; onlyOld == 0 && at > pager.DataStart; at -= 97 {
			spoil(at, 8)
		}
		if onlyOld == 0 {
			t.Errorf("seed %d: no damage hit only history", seed)
		}
	}
}

func names(problems []coffer.Problem, at place) bool {
	return slices.ContainsFunc(problems, func(p coffer.Problem) bool { return at == place{p.Path, p.Snapshot} })
}

func (c *chronicle) checkNames(db *coffer.DB, lost map[place][]fact) {
	problems := testkit.Got(db.Check(c.t.Context(), nil))
	for at := range lost {
		if !names(problems, at) {
			c.t.Fatalf("check does not name %v, but %v", at, problems)
		}
	}
}

func (c *chronicle) salvageKeepsTheRest(damaged []byte, lost map[place][]fact) {
	db, listed := salvaged(c.t, damaged, nil)
	defer db.Close()
	rest := c.clone()
	for at, facts := range lost {
		rest.states[at.snapshot] = maps.Clone(rest.states[at.snapshot])
		for _, f := range facts {
			if delete(rest.states[at.snapshot], f); !names(listed, at) {
				c.t.Fatalf("salvage does not list %v", at)
			}
		}
	}
	if missing := rest.unreadable(db, fs.ErrNotExist); len(missing) > 0 {
		c.t.Fatalf("salvage left out what could be read: %v", missing)
	}
}

// recover goes on beside the damage, and then deletes all that it has hit.
func (c *chronicle) recover(db *coffer.DB, lost map[place][]fact) {
	update(c.t, db, func(tx *coffer.Tx) {
		for _, f := range c.facts() {
			if hit := lost[place{f.path, 0}]; hit != nil && c.sizes[f] < 1000 {
				testkit.Must(c.t, tx.RemoveAll(f.path))
			}
		}
		for _, f := range c.facts() { // as a pack would, which must not build on rotted bytes
			c.states[0][f] = []string{c.states[1][f], c.states[0][f], revise(c.rng, c.states[0][f], c.sizes[f])}[c.rng.IntN(3)]
			if err := writeFact(tx, f, c.states[0][f]); errors.Is(err, coffer.ErrDamaged) && lost[place{f.path, 0}] != nil {
				testkit.Must(c.t, tx.RemoveAll(f.path), writeFact(tx, f, c.states[0][f]))
			} else {
				testkit.Must(c.t, err)
			}
		}
	})
	last := c.numbers()[len(c.states)-1]
	c.extend(db, 2)
	for _, number := range c.numbers()[1:] {
		if slices.ContainsFunc(c.facts(), func(f fact) bool { return lost[place{f.path, number}] != nil }) {
			c.delete(db, number)
		}
	}
	if lost := c.unreadable(db, coffer.ErrDamaged); len(lost) > 0 {
		c.t.Fatalf("the damage has spread to %v", lost)
	}
	for _, number := range c.numbers()[1:] {
		if number <= last {
			c.delete(db, number)
		}
	}
	if err := db.Compact(c.t.Context(), nil); err != nil && !strings.Contains(err.Error(), "only snapshot") {
		c.t.Fatal(err)
	}
	for _, number := range c.numbers()[1:] {
		c.delete(db, number)
	}
	testkit.Must(c.t, db.Compact(c.t.Context(), nil))
	c.verify(db)
}
