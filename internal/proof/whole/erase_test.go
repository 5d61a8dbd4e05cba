package whole

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// expanded returns a file, followed by the content of all that looks like a zstd frame
// in it. S2, the other method, leaves the first occurrence of noise as it is.
func expanded(image []byte) []byte {
	all, decoder := bytes.NewBuffer(bytes.Clone(image)), testkit.Got(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1)))
	defer decoder.Close()
	for at := range image {
		if bytes.HasPrefix(image[at:], []byte{0x28, 0xB5, 0x2F, 0xFD}) && decoder.Reset(bytes.NewReader(image[at:])) == nil {
			_, _ = decoder.WriteTo(all) // it fails at what follows the frame
		}
	}
	return all.Bytes()
}

func prose(seed uint64, size int) string { return fmt.Sprintf("%x", testkit.Noise(seed, size/2)) }

// Each snapshot has secrets that no other has, within content that they share.
func TestCompactErasesDeletedSnapshots(t *testing.T) {
	testkit.SkipIfShort(t)
	const snapshots = 7
	secret := func(snapshot, kind int) string { return prose(uint64(1000+snapshot*10+kind), 40) }
	sizes := []int{3000, 300, 20 << 10}
	for seed := range uint64(testkit.Rounds(6, 100)) {
		rng, disk := rand.New(rand.NewPCG(seed, 11)), crash.New(nil)
		db := testkit.Got(open("test", disk, nil))
		for n := 1; n <= snapshots+1; n++ {
			update(t, db, func(tx *coffer.Tx) {
				for kind, f := range []fact{{"file", "content", ""}, {"keys", "key", "small"}, {"keys", "key", "large"}} {
					shared, at := prose(uint64(kind), sizes[kind]), n*sizes[kind]/10
					// The secret is set apart, so that no copy takes in part of it.
					testkit.Must(t, writeFact(tx, f, shared[:at]+"<"+secret(n, kind)+">"+shared[at:]))
				}
				keys := testkit.Got(tx.Object("keys"))
				testkit.Must(t, keys.Put([]byte("-"+secret(n, 3)), nil), tx.RemoveAll("dir"), tx.WriteFile("dir/"+secret(n, 4), []byte(secret(n, 5)+prose(9, 500)), 0o644))
				if n > 1 {
					testkit.Must(t, keys.Delete([]byte("-"+secret(n-1, 3))))
				}
				if n <= snapshots {
					testkit.Got(tx.CreateSnapshotWith(&coffer.SnapshotOptions{Name: "n" + secret(n, 6), Message: secret(n, 7)}))
				}
			})
			if rng.IntN(4) == 0 {
				testkit.Must(t, db.Compact(t.Context(), nil))
			}
		}
		order := rng.Perm(snapshots)
		for i, doomed := range order {
			if update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.DeleteSnapshot(fmt.Sprint(doomed+1))) }); rng.IntN(2) == 0 {
				continue
			}
			testkit.Must(t, db.Compact(t.Context(), nil))
			all := expanded(disk.Image(nil))
			for n := range snapshots {
				for kind := range 8 {
					if found, deleted := bytes.Contains(all, []byte(secret(n+1, kind)[8:32])), slices.Contains(order[:i+1], n); found == deleted {
						t.Fatalf("seed %d: after deleting %v, each plus 1, secret %d of snapshot %d is there: %v", seed, order[:i+1], kind, n+1, found)
					}
				}
			}
		}
		checkWhole(t, db)
		testkit.Must(t, db.Close())
	}
}

func TestCompactNeverGrowsAHistory(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(3, 60)) {
		c := newChronicle(t, seed)
		disk := crash.New(emptyImage(formatFor(seed)))
		db := testkit.Got(open("test", disk, nil))
		compact := func(level coffer.Level) {
			before := len(disk.Image(nil))
			testkit.Must(t, db.CompactWith(t.Context(), &coffer.CompactOptions{Level: level}))
			if after := len(disk.Image(nil)); after > before {
				t.Errorf("seed %d, level %d: %d bytes became %d", seed, level, before, after)
			}
		}
		update(t, db, func(tx *coffer.Tx) {
			for i := range 1 << (4 + seed%5) {
				var text []byte
				for range 300 {
					text = fmt.Appendf(text, "%s ", prose(c.rng.Uint64N(1+c.rng.Uint64N(200)), 8))
				}
				testkit.Must(t, tx.WriteFile(fmt.Sprint("text/", i), text, 0o644))
			}
		})
		c.extend(db, 6)
		for _, level := range []coffer.Level{coffer.LevelBest, 0, coffer.LevelFast} {
			compact(level)
		}
		c.delete(db, 3)
		compact(0)
		c.verify(db)
		testkit.Must(t, db.Close())
	}
}

func TestAPoolIsNoSnapshotsAddition(t *testing.T) {
	db := testkit.Got(open("test", crash.New(newChronicle(t, 0).image(pager.FormatVersion, 3)), nil))
	defer db.Close()
	testkit.Must(t, db.Compact(t.Context(), nil))
	update(t, db, func(tx *coffer.Tx) { testkit.Equal(t, testkit.Got(tx.CreateSnapshot("")).Added, 0) })
}

func TestLentBytesReachNoSnapshotOrCopy(t *testing.T) {
	for _, keys := range []int{1, 2000} {
		for _, logged := range []bool{false, true} {
			disk, value := crash.New(nil), testkit.Noise(0, 100)
			db := testkit.Got(open("test", disk, nil))
			if logged {
				update(t, db, func(tx *coffer.Tx) { testkit.Got(tx.Create("first", nil)) })
			}
			fillNumbered(t, db, "o", nil, keys)
			scribble := func() {
				view(t, db, func(tx *coffer.Tx) { clear(testkit.Got(testkit.Got(tx.Object("o")).Get(numbered(0)))) })
			}
			scribble()
			update(t, db, func(tx *coffer.Tx) {
				testkit.Must(t, testkit.Got(tx.Create("copy", nil)).CopyFrom(testkit.Got(tx.Object("o"))))
				testkit.Got(tx.CreateSnapshot(""))
			})
			scribble()
			update(t, db, func(tx *coffer.Tx) { // the snapshot's cached leaf already seems to have this
				testkit.Must(t, testkit.Got(tx.Object("o")).Put(numbered(0), make([]byte, 100)))
				testkit.Got(tx.CreateSnapshot(""))
			})
			testkit.Must(t, db.Close())
			db = testkit.Got(open("test", disk, nil))
			view(t, db, func(tx *coffer.Tx) {
				for _, path := range []string{"o", "copy"} {
					testkit.Equal(t, testkit.Got(testkit.Got(testkit.Got(tx.At("1")).Object(path)).Get(numbered(0))), value)
				}
			})
			testkit.Must(t, db.Close())
		}
	}
}
