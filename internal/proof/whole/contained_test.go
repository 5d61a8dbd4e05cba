package whole

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// tables is a model of some objects' keys. The key "content" stands for the file.
type tables map[string]map[string]string

func (m tables) change(o *coffer.Object, rng *rand.Rand, steps int) error {
	table := m[o.Path()]
	for range steps {
		key, value := fmt.Sprintf("%03d", rng.IntN(200)), testkit.Noise(rng.Uint64(), 60)
		_, has := table[key]
		var err error
		if has && rng.IntN(2) == 0 {
			delete(table, key)
			err = o.Delete([]byte(key))
		} else {
			table[key], err = string(value), o.Put([]byte(key), value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// whole returns the objects that read as the model has them. The others must give
// ErrDamaged or the right value for each key.
func (m tables) whole(t *testing.T, db *coffer.DB) (names []string) {
	for _, name := range slices.Sorted(maps.Keys(m)) {
		err := db.View(func(tx *coffer.Tx) error {
			o, listed := testkit.Got(tx.Object(name)), map[string]string{}
			for n := range 200 {
				key := fmt.Sprintf("%03d", n)
				want, has := m[name][key]
				if value, err := o.Get([]byte(key)); !errors.Is(err, coffer.ErrDamaged) && (string(value) != want || has != (err == nil)) {
					t.Fatalf("%s has %d bytes under %s: %v", name, len(value), key, err)
				}
			}
			content, err := o.Content()
			listed["content"] = string(content)
			for e, listErr := range o.Cursor().All() {
				listed[string(e.Key)], err = string(testkit.Got(e.Value())), errors.Join(err, listErr)
			}
			if err == nil && !maps.Equal(listed, m[name]) {
				t.Fatalf("%s lists other keys", name)
			}
			return err
		})
		if err == nil {
			names = append(names, name)
		} else {
			testkit.WantErr(t, err, coffer.ErrDamaged)
		}
	}
	return names
}

func (m tables) add(t *testing.T, tx *coffer.Tx, name string, rng *rand.Rand) {
	o, content := testkit.Got(tx.Create(name, &coffer.ObjectOptions{BlockSize: 512})), testkit.Noise(rng.Uint64(), 3000)
	m[name] = map[string]string{"content": string(content)}
	testkit.Must(t, errors.Join(o.SetContent(content), m.change(o, rng, 150)))
}

// After any one bad sector, all that could still be read can also be written,
// deleted, snapshotted and pruned, and so can new objects.
func TestDamageStaysWhereItIs(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(2, 40)) {
		rng, disk, original := rand.New(rand.NewPCG(seed, 7)), crash.New(emptyImage(formatFor(seed+seed/4))), tables{}
		db := testkit.Got(open("test", disk, nil))
		for i := range 6 {
			update(t, db, func(tx *coffer.Tx) {
				original.add(t, tx, fmt.Sprint("o", i), rng)
				testkit.Must(t, original.change(testkit.Got(tx.Object("o0")), rng, 20))
				testkit.Got(tx.CreateSnapshot(""))
			})
		}
		for name := range original { // these wait in the log when their leaves are lost
			if seed%2 == 1 {
				update(t, db, func(tx *coffer.Tx) { testkit.Must(t, original.change(testkit.Got(tx.Object(name)), rng, 30)) })
			}
		}
		image, losses := disk.Image(nil), 0
		testkit.Must(t, db.Close())
		for at := 0; at < len(image); at += 4096 {
			model, damaged := tables{}, bytes.Clone(image)
			for name, table := range original {
				model[name] = maps.Clone(table)
			}
			copy(damaged[at:], testkit.Noise(1, 4096))
			losses += workBesideDamage(t, crash.New(damaged), model, rng)
		}
		if losses == 0 {
			t.Errorf("seed %d: no sector cost anything", seed)
		}
	}
}

func workBesideDamage(t *testing.T, disk *crash.Disk, model tables, rng *rand.Rand) (losses int) {
	db := testkit.Got(open("test", disk, nil))
	whole := model.whole(t, db)
	losses = len(model) - len(whole)
	for name, table := range model {
		before := maps.Clone(table)
		err := db.Update(func(tx *coffer.Tx) error { return model.change(testkit.Got(tx.Object(name)), rng, 3) })
		if err != nil && !slices.Contains(whole, name) && errors.Is(err, coffer.ErrDamaged) {
			model[name] = before
		} else {
			testkit.Must(t, err)
		}
	}
	for _, name := range []string{"new", "newer"} {
		update(t, db, func(tx *coffer.Tx) { model.add(t, tx, name, rng) })
		whole = append(whole, name)
	}
	update(t, db, func(tx *coffer.Tx) { testkit.Got(tx.CreateSnapshot("")) })
	update(t, db, func(tx *coffer.Tx) { testkit.Got(tx.PruneSnapshots(coffer.Retention{Last: 1})) })
	testkit.Must(t, db.Close())
	db = testkit.Got(open("test", disk, nil))
	defer db.Close()
	for _, name := range whole {
		if !slices.Contains(model.whole(t, db), name) {
			t.Fatalf("%s was whole, and no longer is", name)
		}
	}
	update(t, db, func(tx *coffer.Tx) {
		for name := range model {
			testkit.Must(t, tx.Remove(name))
		}
		testkit.Must(t, tx.DeleteSnapshot("7"))
	})
	return losses
}

// rotten returns a coffer in which some bytes have one wrong bit wherever they occur,
// and a way to undo that.
func rotten(t *testing.T, path string, target []byte) (db *coffer.DB, heal func()) {
	wrong := append([]byte{target[0] ^ 1}, target[1:]...)
	replace := func(old, with []byte) {
		testkit.Must(t, os.WriteFile(path, bytes.ReplaceAll(testkit.Got(os.ReadFile(path)), old, with), 0o600))
	}
	replace(target, wrong)
	db = testkit.Got(coffer.Open(path, nil))
	t.Cleanup(func() { db.Close() })
	return db, func() { replace(wrong, target) }
}

func TestDamageInAnOldSnapshot(t *testing.T) {
	for _, lost := range [][]byte{testkit.Noise(500, 100), testkit.Noise(5000, 100)} {
		db, path := openTest(t, nil)
		fillNumbered(t, db, "keys", nil, 1000)
		update(t, db, func(tx *coffer.Tx) {
			testkit.Must(t, tx.WriteFile("f", testkit.Noise(5000, 5000), 0o644))
			testkit.Got(tx.CreateSnapshot(""))
			testkit.Got(tx.CreateSnapshot(""))
			for i := 200; i < 800; i++ {
				testkit.Must(t, testkit.Got(tx.Object("keys")).Put(numbered(i), nil))
			}
			testkit.Must(t, tx.Remove("f"))
			testkit.Got(tx.CreateSnapshot(""))
		})
		testkit.Must(t, db.Close())
		db, _ = rotten(t, path, lost)
		for _, err := range []error{db.Compact(context.Background(), nil), db.CopyTo(context.Background(), path+"2", nil)} {
			if testkit.WantErr(t, err, coffer.ErrDamaged); !strings.Contains(err.Error(), "only snapshots 1, 2 need") {
				t.Errorf("the error is %q", err)
			}
		}
		update(t, db, func(tx *coffer.Tx) { testkit.Got(tx.PruneSnapshots(coffer.Retention{Last: 1})) })
		checkWhole(t, db)
		testkit.Must(t, db.Compact(context.Background(), nil))
	}
}

func TestSalvageReadsAnAbandonedLeafThatCameBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.cff")
	db := testkit.Got(coffer.Open(path, nil))
	fillNumbered(t, db, "keys", nil, 1000)
	testkit.Must(t, db.Close())
	db, heal := rotten(t, path, testkit.Noise(500, 100))
	update(t, db, func(tx *coffer.Tx) {
		testkit.Must(t, testkit.Got(tx.Object("keys")).Put(append(numbered(500), 'x'), nil))
	})
	testkit.Must(t, db.Close())
	heal()
	if lost := testkit.Got(coffer.Salvage(context.Background(), path, path+"2", nil)); len(lost) > 0 {
		t.Errorf("lost %v", lost)
	}
	db = testkit.Got(coffer.Open(path+"2", nil))
	defer db.Close()
	view(t, db, func(tx *coffer.Tx) {
		if o := testkit.Got(tx.Object("keys")); testkit.Got(o.Info()).Keys != 1001 || !bytes.Equal(testkit.Got(o.Get(numbered(500))), testkit.Noise(500, 100)) {
			t.Error("keys are missing")
		}
	})
}

func TestPartialFileStaysMarkedUntilReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.cff")
	db, big := testkit.Got(coffer.Open(path, nil)), testkit.Noise(1, 3<<20)
	update(t, db, func(tx *coffer.Tx) {
		testkit.Must(t, errors.Join(tx.WriteFile("f", big, 0o644), tx.WriteFile("fine", nil, 0o644)))
	})
	testkit.Must(t, db.Close())
	rotten(t, path, big[2<<20:][:64])
	testkit.Got(coffer.Salvage(context.Background(), path, path+"2", &coffer.SalvageOptions{Partial: true}))
	db = testkit.Got(coffer.Open(path+"2", nil))
	defer db.Close()
	update(t, db, func(tx *coffer.Tx) {
		f, copied := testkit.Got(tx.Object("f")), testkit.Got(tx.Create("copy", nil))
		testkit.Got(f.File().Write([]byte("x")))
		testkit.Must(t, errors.Join(f.SetAttr("a", nil), f.SetFingerprint(0), copied.CopyFrom(f)))
		if !testkit.Got(f.Info()).Partial || !testkit.Got(copied.Info()).Partial || testkit.Got(testkit.Got(tx.Object("fine")).Info()).Partial {
			t.Error("the mark is wrong")
		}
		testkit.Must(t, errors.Join(f.SetContent(big), copied.File().Truncate(0)))
		if testkit.Got(f.Info()).Partial || testkit.Got(copied.Info()).Partial {
			t.Error("the mark outlived the content")
		}
	})
}

func TestCompactLeavesNoDeletedKey(t *testing.T) {
	db, path := openTest(t, nil)
	key := func(i int) []byte {
		return fmt.Appendf(nil, "%03d%s%d", i/100, []string{"-kept-", "-secret-"}[min(i%100, 1)], i)
	}
	for _, deleting := range []bool{false, true} {
		update(t, db, func(tx *coffer.Tx) {
			o := testkit.Got(tx.Create("o", &coffer.ObjectOptions{BlockSize: 512}))
			for i := range 20_000 {
				if !deleting {
					testkit.Must(t, o.Put(key(i), testkit.Noise(1, 300)))
				} else if i%100 != 0 {
					testkit.Must(t, o.Delete(key(i)))
				}
			}
			testkit.Got(tx.CreateSnapshot(""))
			testkit.Got(tx.PruneSnapshots(coffer.Retention{Last: 1}))
		})
	}
	testkit.Must(t, db.Compact(context.Background(), nil))
	if image := testkit.Got(os.ReadFile(path)); bytes.Contains(image, []byte("-secret")) {
		t.Error("a deleted key is still in the file")
	}
	view(t, db, func(tx *coffer.Tx) {
		testkit.WantErr(t, testkit.ErrOf(testkit.Got(tx.Object("o")).Get(key(101))), fs.ErrNotExist)
		testkit.Got(testkit.Got(tx.Object("o")).Get(key(19_900)))
	})
}

func TestCompactNeverGrowsAFile(t *testing.T) {
	for seed := range uint64(testkit.Rounds(12, 200)) {
		rng, place := rand.New(rand.NewPCG(seed, 8)), crash.New(nil)
		files := 1 << rng.IntN(10)
		for i := range 1 + rng.IntN(1<<rng.IntN(7)) {
			db := testkit.Got(open("test", place, nil))
			update(t, db, func(tx *coffer.Tx) {
				for n := range files {
					if i == 0 || rng.IntN(files) == 0 {
						testkit.Must(t, tx.WriteFile(fmt.Sprint("dir/", n), fmt.Appendf(nil, "%x", testkit.Noise(rng.Uint64(), rng.IntN(500))), 0o644))
					}
				}
				testkit.Got(tx.CreateSnapshot(""))
			})
			testkit.Must(t, db.Close())
		}
		for range 2 {
			before, db := len(place.Image(nil)), testkit.Got(open("test", place, nil))
			testkit.Must(t, errors.Join(db.Compact(context.Background(), nil), db.Close()))
			if after := len(place.Image(nil)); after > before {
				t.Errorf("seed %d: %d bytes became %d", seed, before, after)
			}
		}
	}
}
