package whole

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cofferfs/coffer"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// specimen is a small closed coffer that uses every facet.
var specimen = sync.OnceValue(func() []byte {
	disk := crash.New(nil)
	db := testkit.Got(open("specimen", disk, modelOptions(0)))
	err := db.Update(func(tx *coffer.Tx) error {
		errs := []error{tx.WriteFile("d/e/file", testkit.Noise(1, 600), 0o644), tx.Link("d/e/file", "hard"), tx.Symlink("d/e", "soft")}
		for i, options := range []*coffer.ObjectOptions{{BlockSize: 512}, {BlockSize: 512, Hashed: true}, {KeyOrder: "reversed", ItemOrder: "descending"}} {
			o := testkit.Got(tx.Create("d/"+string(rune('a'+i)), options))
			for k := range 12 {
				errs = append(errs, o.Put(numbered(k), testkit.Noise(0, 90*k)))
			}
			errs = append(errs, o.Put(make([]byte, 600), make([]byte, 20_000)), testkit.ErrOf(o.InsertItem([]byte{0}, 1)), testkit.ErrOf(o.AddMember(nil, 2)),
				o.Push(nil), o.PushItem(3), o.SetAttr("user.a", []byte("b")))
			testkit.Got(tx.CreateSnapshot(strings.Repeat("s", i)))
		}
		for i := range 3 { // patches of content and of a value
			errs = append(errs, tx.WriteFile("revised", append(testkit.Noise(2, 900), byte(i)), 0o644),
				testkit.Got(tx.Object("d/a")).Put(numbered(5), append(testkit.Noise(0, 450), byte(i))), testkit.ErrOf(tx.CreateSnapshot("")))
		}
		text := testkit.Got(tx.Create("text", nil)).History()
		return errors.Join(append(errs, testkit.ErrOf(text.Add([]byte("a\n"), nil)), testkit.ErrOf(text.Add([]byte("a\nb\n"), nil)))...)
	})
	testkit.Got(0, errors.Join(err, db.Close()))
	return disk.Image(nil)
})

// exercise does all that can be done to a coffer. Errors are fine; a panic, a
// hang or a large allocation is not.
func exercise(t *testing.T, image []byte) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	defer func() {
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 512<<20 {
			t.Errorf("%d bytes were allocated", after.TotalAlloc-before.TotalAlloc)
		}
	}()
	ctx := context.Background()
	_, _, _ = salvage(t, image, &coffer.SalvageOptions{Partial: len(image)%2 == 0})
	db, err := open("crafted", crash.New(image), modelOptions(0))
	if err != nil {
		return
	}
	defer db.Close()
	_, _ = db.Check(ctx, nil)
	_, _ = db.Stats()
	_ = db.View(func(tx *coffer.Tx) error {
		snapshots, _ := tx.Snapshots()
		for _, s := range snapshots {
			if view, err := tx.At(s.Ref()); err == nil {
				readEverything(view)
			}
		}
		readEverything(tx)
		return nil
	})
	for _, change := range []func(*coffer.Tx) error{
		func(tx *coffer.Tx) error { return tx.WriteFile("soft/file", testkit.Noise(1, 600), 0) },
		func(tx *coffer.Tx) error { return tx.WriteFile("text", []byte("c\n"), 0) },
		func(tx *coffer.Tx) error { return tx.Rename("d/a", "d/e/moved") },
		func(tx *coffer.Tx) error {
			src, err := tx.Object("d/b")
			if err != nil {
				return err
			}
			o, err := tx.Create("copy", nil)
			if err != nil {
				return err
			}
			return errors.Join(o.CopyFrom(src), testkit.ErrOf(o.SameData(src)), testkit.ErrOf(o.PopItem()), o.Delete(numbered(1)))
		},
		func(tx *coffer.Tx) error { return testkit.ErrOf(tx.RestoreSnapshot("2")) },
		func(tx *coffer.Tx) error { return tx.RemoveAll("d") },
		func(tx *coffer.Tx) error { return testkit.ErrOf(tx.PruneSnapshots(coffer.Retention{Last: 1})) },
	} {
		_ = db.Update(change)
	}
	_ = db.Compact(ctx, nil)
}

func readEverything(tx *coffer.Tx) {
	var visit func(*coffer.Object)
	visit = func(o *coffer.Object) {
		_, _ = io.CopyN(io.Discard, o.File(), 1<<20)
		for _, err := range o.File().Extents() {
			if err != nil {
				return
			}
		}
		_, _ = o.History().Changes()
		for _, entries := range []func(func(coffer.Entry, error) bool){
			o.Attrs(), o.Cursor().All(), o.Cursor().Backward(), o.ItemCursor().All(), o.MemberCursor().All(), o.StackCursor().All(),
		} {
			for e, err := range entries {
				if err == nil && e.Size() < 1<<20 {
					_, _ = e.Value()
					_, _ = o.Has(e.Key)
				}
			}
		}
		for child, err := range o.Children("") {
			if err == nil {
				visit(child)
			}
		}
	}
	if root, err := tx.Root(); err == nil {
		visit(root)
	}
}

// seedWithNoise gives a fuzz target seeded random inputs, which every test run tries.
func seedWithNoise(f *testing.F) {
	testkit.SkipIfShort(f)
	for seed := range uint64(testkit.Rounds(300, 5000)) {
		f.Add(testkit.Noise(seed, 4+4*int(seed%6)))
	}
}

// FuzzEntries changes entries of both trees through the log, so all checksums hold.
func FuzzEntries(f *testing.F) {
	seedWithNoise(f)
	f.Fuzz(func(t *testing.T, edits []byte) {
		disk := crash.New(specimen())
		db := testkit.Got(open("crafting", disk, nil))
		defer db.Close()
		update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.WriteFile("starts the log", nil, 0)) })
		update(t, db, func(tx *coffer.Tx) {
			var entries []block.Entry
			for e, err := range schema.StateOf(tx.FS()).Map.Cursor(nil).All() {
				entries = append(entries, testkit.Got(e, err))
			}
			for n := range byte(5) { // the system's counters, snapshots, frames and their counts
				for _, space := range []byte{0x80, 0x81, 0x84, 0x85, 0x86, 0x88, 0x89, 0x8A} {
					entries = append(entries, block.Entry{Key: []byte{space, n}, Value: append(specimen()[49:81:81], 1, 1, 0)})
				}
			}
			for ; len(edits) >= 4; edits = edits[4:] {
				e := entries[int(edits[0])%len(entries)]
				e.Key, e.Value = bytes.Clone(e.Key), bytes.Clone(e.Value)
				switch at := int(edits[2]); edits[1] % 8 {
				case 0:
					e.Kind = block.Kind(edits[3] % 3)
				case 1:
					e.Key[at%len(e.Key)] = edits[3]
				case 2:
					e.Key = e.Key[:1+at%len(e.Key)]
				case 3:
					e.Value = e.Value[:at%(len(e.Value)+1)]
				case 4:
					e.Value = slices.Insert(e.Value, at%(len(e.Value)+1), bytes.Repeat([]byte{0xFF}, int(edits[3]%9))...)
				case 5:
					e.Value = entries[at%len(entries)].Value
				default:
					if len(e.Value) > 0 {
						e.Value[at%len(e.Value)] = edits[3] >> (edits[1] >> 5)
					}
				}
				testkit.Must(t, schema.StateOf(tx.FS()).Map.Put(e))
			}
		})
		image := disk.Image(nil)
		disk.Before = func(crash.Op) error { return errors.New("the crafting is over") }
		exercise(t, image)
	})
}

// reseal makes the checksums hold again, from a pointer down through the interior.
func reseal(image, ptr []byte, depth int) {
	p := pager.DecodePtr(ptr)
	if p.IsNil() || p.Offset+p.Length > int64(len(image)) || depth > 3 {
		return
	}
	extent := image[p.Offset:][:p.Length]
	if len(extent) > 3 && extent[0] == 0 && extent[1] > 0 {
		for rest := extent[3:]; ; {
			e, n := block.Parse(rest)
			if n == 0 {
				break
			}
			reseal(image, e.Value, depth+1)
			rest = rest[n:]
		}
	}
	binary.LittleEndian.PutUint64(ptr[24:], xxh3.Hash(extent))
}

// FuzzExtents changes the header, the free list and the blocks, and reseals them.
func FuzzExtents(f *testing.F) {
	seedWithNoise(f)
	f.Fuzz(func(t *testing.T, edits []byte) {
		image := bytes.Clone(specimen())
		header := image[:4096]
		pointers := [][]byte{header[49:81], header[81:113], header[113:145]}
		targets := [][]byte{header[12:160]}
		for _, ptr := range pointers {
			p := pager.DecodePtr(ptr)
			targets = append(targets, image[p.Offset:][:p.Length])
		}
		for rest := targets[1][3:]; len(rest) > 0; {
			e, n := block.Parse(rest)
			if n == 0 {
				t.Fatal("the specimen's root is not an interior block")
			}
			p := pager.DecodePtr(e.Value)
			targets, rest = append(targets, image[p.Offset:][:p.Length], targets[1]), rest[n:]
		}
		for ; len(edits) >= 4; edits = edits[4:] {
			target := targets[int(edits[0])%len(targets)]
			target[int(binary.BigEndian.Uint16(edits[1:]))%len(target)] = edits[3] >> (edits[0] >> 5)
		}
		for _, ptr := range pointers {
			reseal(image, ptr, 0)
		}
		binary.LittleEndian.PutUint64(header[24:], xxh3.HashSeed(header[32:], xxh3.Hash(header[:24])))
		copy(image[4096:], header)
		exercise(t, image)
	})
}

// FuzzLog changes the segments in the header, the records and their guards. It
// reseals the records, unless they are to be rebuilt from the guards.
func FuzzLog(f *testing.F) {
	seedWithNoise(f)
	f.Fuzz(func(t *testing.T, edits []byte) {
		disk, db := logging(t)
		commitFrame(t, disk, db, "2", testkit.Noise(2, 500))
		testkit.Must(t, putKey(db, "3", testkit.Noise(3, 9000)))
		commitFrame(t, disk, db, "4", testkit.Noise(4, 500))
		image := disk.Image(nil)
		header := image[:4096]
		salt, targets := bytes.Clone(header[33:49]), [][]byte{header[145:165]}
		var marks []int
		for at := 8192; at < len(image)-100; at++ {
			if bytes.HasPrefix(image[at:], salt[:8]) {
				marks, targets = append(marks, at), append(targets, image[at-20:][:100])
			}
		}
		sealing := len(edits) > 0 && edits[0] < 128
		for ; len(edits) >= 4; edits = edits[4:] {
			target := targets[int(edits[1])%len(targets)]
			target[int(edits[2])%len(target)] = edits[3] >> (edits[0] & 7)
		}
		for _, at := range marks {
			if end := at + 36 + int(binary.LittleEndian.Uint32(image[at+16:])); sealing && at < end && end <= len(image) {
				sum := sha256.Sum256(slices.Concat(binary.LittleEndian.AppendUint64(salt, uint64(at)), image[at:at+20], image[at+36:end]))
				copy(image[at+20:at+36], sum[:])
			}
		}
		binary.LittleEndian.PutUint64(header[24:], xxh3.HashSeed(header[32:], xxh3.Hash(header[:24])))
		copy(image[4096:], header)
		exercise(t, image)
	})
}

// A small file can describe a very deep tree, whose walk must not take the square of that.
func TestDeepTreeIsRefused(t *testing.T) {
	testkit.SkipIfShort(t)
	db := testkit.Got(coffer.OpenMemory(nil))
	defer db.Close()
	update(t, db, func(tx *coffer.Tx) {
		testkit.WantErr(t, testkit.ErrOf(tx.Create(strings.Repeat("d/", coffer.MaxPathSize), nil)), coffer.ErrTooLarge)
		testkit.Got(tx.Create("d", nil))
		for range 2 * coffer.MaxPathSize {
			testkit.Got(tx.Create("top", nil))
			testkit.Must(t, errors.Join(tx.Rename("d", "top/d"), tx.Rename("top", "d")))
		}
	})
	problems := testkit.Got(db.Check(context.Background(), nil))
	if len(problems) != 1 || !errors.Is(problems[0].Err, coffer.ErrTooLarge) {
		t.Errorf("check found %d problems", len(problems))
	}
	testkit.WantErr(t, db.Update(func(tx *coffer.Tx) error { return tx.RemoveAll("d") }), coffer.ErrTooLarge)
}
