package coffer

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func measure(t *testing.T, db *DB, path string) (u *Usage) {
	view(t, db, func(tx *Tx) { u = testkit.Got(tx.Usage(t.Context(), path)) })
	return u
}

func TestUsageIsWhatDeletingFrees(t *testing.T) {
	inBothFormats(t, func(t *testing.T, db *DB, name string) {
		r := rand.New(rand.NewPCG(1, 2))
		text := func(size int) (data []byte) { // which shrink to about half, at any level
			for len(data) < size {
				data = append(append(data, testkit.Noise(r.Uint64(), 50)...), make([]byte, 50)...)
			}
			return data
		}
		write := func(tx *Tx, path string, content []byte) { testkit.Must(t, tx.WriteFile(path, content, 0o644)) }
		shared, edited := text(400_000), text(200_000)
		for step := range 6 {
			update(t, db, func(tx *Tx) {
				// Each version has a part of its own, and one that the next version keeps.
				edited = slices.Concat(text(30_000), edited[30_000:], text(5_000))
				write(tx, "edited", edited)
				switch step {
				case 0:
					write(tx, "one/shared", shared)
				case 1:
					for i := range 60 {
						write(tx, fmt.Sprint("brief/", i), text(4_000))
					}
				case 2:
					testkit.Must(t, tx.RemoveAll("brief"), tx.Rename("one", "moved"))
					keys := testkit.Got(tx.Create("keys", nil))
					for i := range 1000 {
						testkit.Must(t, keys.Put(fmt.Append(nil, i), text(200)))
					}
				case 3:
					testkit.Must(t, tx.RemoveAll("keys"))
				case 5:
					write(tx, "new/copy", shared)
					write(tx, "new/own", text(150_000))
					testkit.Must(t, testkit.Got(tx.Object("new")).Put([]byte("large"), text(100_000)))
					return
				}
				testkit.Got(tx.CreateSnapshot(""))
			})
		}
		compacted := func() int64 {
			testkit.Must(t, db.Compact(t.Context(), nil))
			return fileSize(name)
		}
		size := compacted()
		frees := func(what string, estimate int64, remove func(*Tx) error) {
			t.Helper()
			testkit.Must(t, db.Update(remove))
			freed := size - compacted()
			t.Logf("%s: estimated %d, freed %d", what, estimate, freed)
			if size -= freed; max(estimate-freed, freed-estimate) > freed/8+6_000 {
				t.Errorf("deleting %s freed %d bytes, and not about %d", what, freed, estimate)
			}
		}
		u := measure(t, db, ".")
		var added int64
		for _, s := range u.Snapshots {
			added += s.Added
		}
		if u.Total > size || u.Total < size-64<<10 || max(added-u.Total, u.Total-added) > 10 {
			t.Errorf("the paths have %d bytes, the snapshots %d, and the file %d", u.Total, added, size)
		}
		if brief := measure(t, db, "brief").Top; !brief.Gone || brief.Current != 0 || len(brief.Parts) != 60 || brief.Alone < 110_000 {
			t.Errorf("a removed directory has %+v", brief)
		}
		if moved := measure(t, db, "moved").Top; moved.Stored < 190_000 || moved.Alone > 1000 {
			t.Errorf("a directory whose content others share has %+v", moved)
		}
		frees("a directory", measure(t, db, "new").Top.Unsaved, func(tx *Tx) error { return tx.RemoveAll("new") })
		for _, at := range []int{1, 1, 1} {
			s := measure(t, db, ".").Snapshots[at]
			frees(fmt.Sprint("snapshot ", s.Number), s.Alone, func(tx *Tx) error { return tx.DeleteSnapshot(fmt.Sprint(s.Number)) })
		}
		frees("the rest", measure(t, db, ".").Snapshots[1].WithOlder, func(tx *Tx) error {
			testkit.Must(t, tx.DeleteSnapshot("latest"))
			return tx.DeleteSnapshot("latest")
		})
	})
}
