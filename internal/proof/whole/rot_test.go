package whole

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// simulated returns a closed coffer that a simulation made, and what it holds.
func simulated(t *testing.T, seed uint64, steps, scale int) ([]byte, world) {
	disk := crash.New(emptyImage(formatFor(seed)))
	s := newSimulation(t, seed, disk, scale)
	s.options.CacheSize = 8 << 20
	s.open()
	for range steps {
		s.step()
	}
	s.close()
	return disk.Image(nil), s.committed
}

// tryWorld is readWorld for a coffer that may be damaged.
func tryWorld(db *coffer.DB) (w world, err error) {
	defer func() {
		if r := recover(); r != nil {
			if err, _ = r.(error); !errors.Is(err, coffer.ErrDamaged) {
				panic(r)
			}
		}
	}()
	err = db.View(func(tx *coffer.Tx) error { w = readWorld(tx); return nil })
	return w, err
}

// Any changed byte, and any cut, gives the right state or an error; and Check
// passes only if the byte was free.
func TestRot(t *testing.T) {
	testkit.SkipIfShort(t)
	t.Run("format 1", func(t *testing.T) { rotEverywhere(t, 13, testkit.Rounds(997, 1)) })
	t.Run("format 2", func(t *testing.T) { rotEverywhere(t, 11, testkit.Rounds(193, 1)) })
}

func rotEverywhere(t *testing.T, seed uint64, stride int) {
	image, want := simulated(t, seed, 40, 12)
	unnoticed := 0
	examine := func(what string, image []byte) (whole bool) {
		db, err := coffer.OpenReader(bytes.NewReader(image), int64(len(image)), modelOptions(0))
		if err != nil {
			if !errors.Is(err, coffer.ErrDamaged) && !errors.Is(err, coffer.ErrNotCoffer) {
				t.Fatalf("%s: %v", what, err)
			}
			return false
		}
		defer db.Close()
		have, err := tryWorld(db)
		whole = len(testkit.Got(db.Check(context.Background(), nil))) == 0
		if err == nil && !have.equal(want) || err != nil && whole {
			t.Fatalf("%s: reading gave %v, check passed: %v, %q", what, err, whole, have.differences(want))
		}
		return whole
	}
	for at := 0; at < len(image); at += stride {
		flip := byte(1 << (at % 8))
		image[at] ^= flip
		if examine(fmt.Sprint("a flip at ", at), image) {
			unnoticed += stride
		}
		image[at] ^= flip
		if examine(fmt.Sprint("a cut at ", at), image[:at]) {
			t.Fatalf("a cut at %d went unnoticed", at)
		}
	}
	db := testkit.Got(coffer.OpenReader(bytes.NewReader(image), int64(len(image)), nil))
	defer db.Close()
	free := int(testkit.Got(db.Stats()).FreeBytes)
	if t.Logf("%d bytes, %d of them free", len(image), free); unnoticed > free+8*(stride-1) {
		t.Errorf("check missed flips in about %d bytes, but only %d are free", unnoticed, free)
	}
}

func salvaged(t *testing.T, image []byte, options *coffer.SalvageOptions) (*coffer.DB, []coffer.Problem) {
	place, lost, err := salvage(t, image, options)
	testkit.Must(t, err)
	db := testkit.Got(open("rescued", place, modelOptions(0)))
	checkWhole(t, db)
	return db, lost
}

// What is salvaged is right, and all that is missing is listed.
func TestSalvageAfterAnyBadSector(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(2, 40)) {
		image, want := simulated(t, seed, 60, 16)
		losses := 0
		for at := -4096; at < len(image); at += 4096 * testkit.Rounds(3, 1) {
			damaged := bytes.Clone(image)
			copy(damaged[max(at, 0):], testkit.Noise(1, 4096+min(at, 0)))
			db, lost := salvaged(t, damaged, nil)
			have := testkit.Got(tryWorld(db))
			testkit.Must(t, db.Close())
			if losses += len(lost); !slices.Equal(slices.Sorted(maps.Keys(have)), slices.Sorted(maps.Keys(want))) {
				t.Fatalf("seed %d, sector at %d: a snapshot is gone", seed, at)
			}
			for ref, s := range want {
				listed := func(f fact) bool {
					return slices.ContainsFunc(lost, func(p coffer.Problem) bool { return p.Path == f.path && fmt.Sprint(p.Snapshot) == cmp.Or(ref, "0") })
				}
				for f, v := range have[ref] {
					excused := listed(f) && (f.facet == "stack" || f.facet == "content" && v == "")
					if original, ok := s[f]; (!ok || original != v) && !excused {
						t.Fatalf("seed %d, sector at %d: @%s %.40q is wrong", seed, at, ref, f)
					}
				}
				for f := range s {
					if _, ok := have[ref][f]; !ok && !listed(f) {
						t.Fatalf("seed %d, sector at %d: @%s %.40q is missing and not listed in %v", seed, at, ref, f, lost)
					}
				}
			}
		}
		if t.Logf("seed %d: %d sectors", seed, len(image)/4096); losses == 0 {
			t.Errorf("seed %d: no sector cost anything", seed)
		}
	}
}

// A bad sector costs exactly the files whose frame lay in it.
func TestBadSectorCostsOnlyItsFiles(t *testing.T) {
	testkit.SkipIfShort(t)
	db, path := openTest(t, nil)
	const files, perFrame = 600, 30
	name := func(i int) string { return fmt.Sprintf("dir%d/a file with a long name %d", i%7, i) }
	data := func(i int) []byte { return testkit.Noise(uint64(i), 200) }
	for frame := range files / perFrame {
		update(t, db, func(tx *coffer.Tx) {
			for i := frame * perFrame; i < (frame+1)*perFrame; i++ {
				testkit.Must(t, tx.WriteFile(name(i), data(i), 0o644))
			}
			if frame%8 == 0 {
				testkit.Got(tx.CreateSnapshot(""))
			}
		})
	}
	testkit.Must(t, db.Close())
	image := testkit.Got(os.ReadFile(path))
	for at := 0; at < len(image); at += 4096 {
		damaged := bytes.Clone(image)
		copy(damaged[at:], testkit.Noise(1, 4096))
		db, _ := salvaged(t, damaged, nil)
		view(t, db, func(tx *coffer.Tx) {
			for i := range files {
				start := bytes.Index(image, data(i-i%perFrame)) - 1
				hit := start < at+4096 && at < start+1+perFrame*200
				if content, err := tx.ReadFile(name(i)); hit != errors.Is(err, fs.ErrNotExist) || !hit && !bytes.Equal(content, data(i)) {
					t.Fatalf("sector at %d, file %d (frame at %d): %v", at, i, start, err)
				}
			}
		})
		testkit.Must(t, db.Close())
	}
}

func TestSalvageFiles(t *testing.T) {
	db, path := openTest(t, nil)
	big := testkit.Noise(1<<20, 4<<20)
	fillNumbered(t, db, "keys", &coffer.ObjectOptions{Hashed: true}, 20_000)
	for i := range 6 {
		update(t, db, func(tx *coffer.Tx) {
			testkit.Must(t, testkit.Got(tx.Object("keys")).Put(numbered(i), nil))
			testkit.Must(t, errors.Join(tx.WriteFile("big", big, 0o644), tx.RemoveAll("link"), tx.Link("big", "link")))
			testkit.Got(tx.CreateSnapshot(fmt.Sprint("v", i)))
		})
	}
	update(t, db, func(tx *coffer.Tx) { testkit.Must(t, errors.Join(tx.DeleteSnapshot("2"), tx.DeleteSnapshot("6"))) })
	testkit.Must(t, db.Close())
	image := testkit.Got(os.ReadFile(path))
	image[bytes.Index(image, big[2<<20:][:64])]++
	dir := t.TempDir()
	bad, rescued := filepath.Join(dir, "bad.cff"), filepath.Join(dir, "new.cff")
	testkit.Must(t, os.WriteFile(bad, image[:len(image)-1], 0o400))

	testkit.WantErr(t, testkit.ErrOf(coffer.Salvage(context.Background(), bad, bad, nil)), fs.ErrExist)
	testkit.WantErr(t, testkit.ErrOf(coffer.Salvage(context.Background(), "rot_test.go", rescued, nil)), coffer.ErrNotCoffer)
	lost := testkit.Got(coffer.Salvage(context.Background(), bad, rescued, &coffer.SalvageOptions{Partial: true}))
	if len(lost) != 1+2*5 || !bytes.Equal(testkit.Got(os.ReadFile(bad)), image[:len(image)-1]) || fileSize(rescued) > int64(len(image)) {
		t.Errorf("%d bytes of %d; lost %v", fileSize(rescued), len(image), lost)
	}
	db = testkit.Got(coffer.Open(rescued, nil))
	defer db.Close()
	update(t, db, func(tx *coffer.Tx) {
		content := testkit.Got(testkit.Got(tx.At("v2")).ReadFile("link"))
		if !bytes.HasPrefix(content, big[:1<<20]) || !bytes.HasSuffix(content, big[3<<20:]) || content[2<<20]|content[2<<20+1] != 0 {
			t.Error("the readable part of a file was not kept")
		}
		if testkit.Got(tx.Snapshot("v2")).Number != 3 || testkit.Got(tx.CreateSnapshot("")).Number != 7 {
			t.Error("snapshots were numbered anew")
		}
	})
	checkWhole(t, db)
}

// Each call of a workload fails in turn.
func TestEveryCallCanFail(t *testing.T) {
	testkit.SkipIfShort(t)
	failure := errors.New("injected")
	for seed := range uint64(testkit.Rounds(2, 4)) {
		calls, stride := 0, 1
		for failAt, finished := 0, false; !finished; failAt += stride {
			disk, rng := crash.New(nil), rand.New(rand.NewPCG(seed, 9))
			if formatFor(seed) == pager.Format1 {
				disk = crash.New(emptyImage(pager.Format1))
			}
			var failed crash.Op
			calls = 0
			disk.Before = func(op crash.Op) error {
				if calls++; calls-1 == failAt {
					failed = op
					return failure
				}
				return nil
			}
			// The state is the last value of each key. An attempt that failed may
			// count only if it says that its outcome is unknown.
			allowed, unknown := map[string][]string{"f0": {""}, "f1": {""}, "f2": {""}, "f3": {""}}, false
			db, err := open("failing", disk, &coffer.Options{CacheSize: 1 << 20})
			for step := 0; err == nil && step < 24; step++ {
				key, value := fmt.Sprint("f", rng.IntN(4)), testkit.Noise(rng.Uint64(), 1<<rng.IntN(17))
				if step%2 == 1 {
					key, value = "f0", []byte(revise(rng, allowed["f0"][0], 5000))
				}
				stepErr := db.Update(func(tx *coffer.Tx) error { return failingStep(tx, step, key, value) })
				switch {
				case stepErr == nil && unknown:
					t.Fatalf("call %d: a commit followed one whose outcome is unknown", failAt)
				case stepErr == nil:
					allowed[key] = []string{string(value)}
				case errors.Is(stepErr, coffer.ErrOutcomeUnknown):
					allowed[key], unknown = append(allowed[key], string(value)), true
				case failed == crash.Sync:
					t.Fatalf("call %d: a failed sync gave %v", failAt, stepErr)
				default:
					testkit.WantErr(t, stepErr, failure)
				}
				switch step {
				case 12:
					_ = db.Compact(context.Background(), nil)
				case 18:
					_ = db.Upgrade(context.Background(), nil)
				}
			}
			if err == nil {
				_ = db.Close()
			}
			finished, disk.Before = failed == "", nil
			stride = testkit.Rounds(max(stride, calls/30|1), 1)
			for _, image := range [][]byte{disk.Image(nil), disk.Image(rng)} {
				db := testkit.Got(open("reopened", crash.New(image), nil))
				checkWhole(t, db)
				view(t, db, func(tx *coffer.Tx) {
					for key, values := range allowed {
						if content, _ := tx.ReadFile(key); !slices.Contains(values, string(content)) {
							t.Fatalf("seed %d: after call %d, a %s, failed, %s is wrong", seed, failAt, failed, key)
						}
					}
				})
				testkit.Must(t, db.Close())
			}
		}
		t.Logf("seed %d: %d calls", seed, calls)
	}
}

func failingStep(tx *coffer.Tx, step int, key string, value []byte) error {
	err := tx.WriteFile(key, value, 0o644)
	// Enough keys for folds that repack leaves, in several steps.
	for n := 0; err == nil && step%10 < 4 && n < 300; n++ {
		var keys *coffer.Object
		if keys, err = tx.Create("keys", &coffer.ObjectOptions{BlockSize: 512}); err == nil {
			err = keys.Put(testkit.Noise(uint64(step*600+n), 8), testkit.Noise(0, 24))
		}
	}
	var taken coffer.Snapshot
	if err == nil && step%3 != 0 {
		taken, err = tx.CreateSnapshot("")
	}
	switch {
	case err != nil || taken.Number == 0:
	case step%9 == 4:
		err = tx.DeleteSnapshot(taken.Ref())
	case step%9 == 8:
		_, err = tx.PruneSnapshots(coffer.Retention{Last: 3})
	}
	return err
}

func TestSalvageNamesOnlyAFinishedPrivateFile(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "keys", nil, 100)
	dir := t.TempDir()
	rescued := filepath.Join(dir, "new.cff")
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	_, err := coffer.Salvage(ctx, path, rescued, &coffer.SalvageOptions{Progress: func(int64) { cancel() }})
	testkit.WantErr(t, err, context.Canceled)
	if left := testkit.Got(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("a salvage that was cancelled left %v", left)
	}
	testkit.Got(coffer.Salvage(context.Background(), path, rescued, nil))
	if mode := testkit.Got(os.Stat(rescued)).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", mode)
	}
}
