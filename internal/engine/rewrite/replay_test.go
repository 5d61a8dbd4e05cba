package rewrite_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/rewrite"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/testkit"
)

func newCoffer(t testing.TB, fill func(*coffer.Tx)) *coffer.DB {
	db := testkit.Got(coffer.OpenMemory(nil))
	t.Cleanup(func() { db.Close() })
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { fill(tx); return nil }))
	return db
}

// replay returns a verified copy of db. spoil, if set, changes the draft first.
func replay(t testing.TB, db *coffer.DB, r rewrite.Replay, spoil func(*store.Tx) error) (*coffer.DB, error) {
	to := storage.Memory()
	t.Cleanup(func() { to.Close() })
	err := db.View(func(tx *coffer.Tx) error {
		r.Context, r.Source = t.Context(), schema.StateOf(tx.FS()).Map.Tx()
		return r.Source.Rewrite(t.Context(), store.Plan{To: to, Verify: r.Verify, Replay: func(draft *store.Tx) error {
			if err := r.Fill(draft); err != nil || spoil == nil {
				return err
			}
			return spoil(draft)
		}})
	})
	if err != nil {
		return nil, err
	}
	copied := testkit.Got(coffer.Open(storage.Named("copy", to), nil))
	t.Cleanup(func() { copied.Close() })
	return copied, nil
}

func edit(tx *coffer.Tx, rng *rand.Rand) error {
	name := fmt.Sprint("d/", rng.IntN(4))
	o, data := testkit.Got(tx.Create(name, nil)), testkit.Noise(rng.Uint64N(8), 1<<rng.IntN(20))
	at, key := rng.Int64N(1<<20), []byte{byte(rng.IntN(5))}
	switch rng.IntN(9) {
	case 0:
		return o.SetContent(data)
	case 1:
		return o.File().PunchHole(at, int64(len(data)))
	case 2:
		return o.File().Truncate(at)
	case 3:
		return o.Put(key, data)
	case 4:
		return tx.Remove(name)
	case 5:
		return testkit.ErrOf(testkit.Got(tx.Create("text", nil)).History().Add(fmt.Appendln(nil, at), nil))
	}
	return testkit.ErrOf(o.File().WriteAt(data, at))
}

// describe lists all that a user can see of a state.
func describe(tx *coffer.Tx) (facts []string) {
	testkit.Check(fs.WalkDir(tx.FS(), ".", func(path string, _ fs.DirEntry, err error) error {
		o := testkit.Got(tx.Object(path))
		facts = append(facts, fmt.Sprint(path, testkit.Got(o.Info())), string(testkit.Got(o.Content())))
		for extent, err := range o.File().Extents() {
			facts = append(facts, fmt.Sprint(extent, err))
		}
		for e, err := range o.Cursor().All() {
			facts = append(facts, fmt.Sprintf("%q %v", e.Key, err), string(testkit.Got(io.ReadAll(e.Open()))))
		}
		return err
	}))
	return facts
}

func TestEveryStateComesAcross(t *testing.T) {
	for seed := range uint64(testkit.Rounds(6, 200)) {
		rng := rand.New(rand.NewPCG(seed, 1))
		db := newCoffer(t, func(tx *coffer.Tx) {
			for i := range 10 {
				for range 6 {
					testkit.Must(t, edit(tx, rng))
				}
				testkit.Got(tx.CreateSnapshot(fmt.Sprint("v", i)))
			}
			if testkit.Must(t, tx.DeleteSnapshot("4"), tx.DeleteSnapshot("10")); seed%3 == 0 {
				testkit.Got(tx.RestoreSnapshot("2"))
			}
		})
		copied := testkit.Got(replay(t, db, rewrite.Replay{Afresh: seed%2 == 0}, nil))
		testkit.Equal(t, testkit.Got(copied.Check(t.Context(), nil)), nil)
		a, b := testkit.Got(db.Begin(true)), testkit.Got(copied.Begin(true))
		testkit.Equal(t, testkit.Got(b.Unsaved()), testkit.Got(a.Unsaved()))
		testkit.Equal(t, testkit.Got(b.CreateSnapshot("")).Number, testkit.Got(a.CreateSnapshot("")).Number)
		for _, s := range testkit.Got(a.Snapshots()) {
			if !slices.Equal(describe(testkit.Got(a.At(s.Ref()))), describe(testkit.Got(b.At(s.Ref())))) {
				t.Errorf("seed %d: snapshot %d differs", seed, s.Number)
			}
		}
		testkit.Must(t, a.Rollback(), b.Rollback())
	}
}

func TestVerifyFindsEachKindOfDifference(t *testing.T) {
	var file schema.Record
	db := newCoffer(t, func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("f", slices.Concat(make([]byte, 500), testkit.Noise(1, 5000)), 0o644))
		file.ID = testkit.Got(testkit.Got(tx.Object("f")).Info()).ID
		testkit.Got(tx.CreateSnapshot(""))
	})
	stream, name := file.Content().Stream, schema.ChildKey(nil, schema.RootID, "f")
	for what, spoil := range map[string]func(*schema.State) error{
		"a byte":           func(s *schema.State) error { return s.Streams.WriteAt(stream, []byte{1}, 0) },
		"a hole for zeros": func(s *schema.State) error { return s.Streams.Punch(stream, 0, 100) },
		"a lost entry":     func(s *schema.State) error { return s.Map.Delete(name) },
		"a changed entry":  func(s *schema.State) error { return s.Map.Put(block.Entry{Key: name}) },
		"a further entry":  func(s *schema.State) error { return s.Map.Put(block.Entry{Key: append(bytes.Clone(name), 'g')}) },
		"a counter":        func(s *schema.State) error { return testkit.ErrOf(s.NewID()) },
		"a snapshot":       func(s *schema.State) error { return s.Map.Tx().DeleteSnapshots(testkit.Got(s.Map.Tx().Snapshots())[0]) },
	} {
		_, err := replay(t, db, rewrite.Replay{}, func(draft *store.Tx) error {
			s := schema.Current(draft)
			return errors.Join(spoil(&s), s.Flush())
		})
		if !errors.Is(err, rewrite.ErrDiffers) {
			t.Errorf("%s gave %v", what, err)
		}
	}
}

// keysInSnapshots has many keys, and snapshots that are ten puts apart.
func keysInSnapshots(t testing.TB, keys, snapshots int) *coffer.DB {
	rng := rand.New(rand.NewPCG(1, 2))
	return newCoffer(t, func(tx *coffer.Tx) {
		o := testkit.Got(tx.Create("keys", nil))
		for i := range keys {
			testkit.Must(t, o.Put(fmt.Appendf(nil, "%08d", i), nil))
		}
		for range snapshots {
			testkit.Got(tx.CreateSnapshot(""))
			for range 10 {
				testkit.Must(t, o.Put(fmt.Appendf(nil, "%08d", rng.IntN(keys)), fmt.Append(nil, rng.Uint32())))
			}
		}
	})
}

func TestOnlyChangesAreCopied(t *testing.T) {
	copiedBytes := func(db *coffer.DB) (total int64) {
		testkit.Got(replay(t, db, rewrite.Replay{Progress: func(n int64) { total += n }}, nil))
		return total
	}
	if first, all := copiedBytes(keysInSnapshots(t, 20_000, 0)), copiedBytes(keysInSnapshots(t, 20_000, 50)); all > first+50*10*30 {
		t.Errorf("the first state took %d bytes, and all %d", first, all)
	}
	const size = 8 << 20
	db := newCoffer(t, func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("f", testkit.Noise(1, size), 0o644))
		testkit.Got(tx.CreateSnapshot(""))
		testkit.Got(testkit.Got(tx.Object("f")).File().WriteAt([]byte("edit"), size/2))
	})
	if total := copiedBytes(db); total > size+size/7 {
		t.Errorf("a small edit of %d bytes took %d", size, total)
	}
}

func BenchmarkReplay(b *testing.B) {
	for _, snapshots := range []int{0, 1000} {
		b.Run(fmt.Sprint(snapshots, " snapshots"), func(b *testing.B) {
			db := keysInSnapshots(b, 1_000_000, snapshots)
			for b.Loop() {
				testkit.Got(replay(b, db, rewrite.Replay{}, nil))
			}
		})
	}
}
