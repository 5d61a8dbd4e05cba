package store

import (
	"encoding/binary"
	"errors"
	"math"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/testkit"
)

var craftedKey = []byte{Structure, 'k'}

// zerosPatch claims a size, and gives that many zeros.
func zerosPatch(size uint64) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(nil, size), size<<2|2)
}

// craftFrames stores frames 1, 2 and so on with the same content, and refers to the last.
func craftFrames(content []byte, records ...frameRecord) func(*Tx) {
	return func(tx *Tx) {
		for i, r := range records {
			if !r.isPooled() {
				r.ptr = testkit.Got(tx.writer.Write(tx.Codec().Encode(nil, pager.Frame, content)))[0]
			}
			testkit.Check(tx.putFrameRecord(uint64(i+1), r))
		}
		testkit.Check(tx.Main.Put(Ref{Frame: uint64(len(records)), Length: 1}.Entry(craftedKey)))
		testkit.Got(tx.CreateSnapshot(Snapshot{}))
	}
}

func patchesInARow(n int) []frameRecord {
	records := []frameRecord{{}}
	for base := range uint64(n) {
		records = append(records, frameRecord{base: Ref{Frame: base + 1, Length: 1}})
	}
	return records
}

// craftVersions gives snapshot 1 a chain with some entries, below a base that has craftedKey.
func craftVersions(entries ...block.Entry) func(*Tx) {
	return func(tx *Tx) {
		testkit.Check(tx.Main.Put(block.Entry{Key: craftedKey, Value: []byte("v")}))
		testkit.Got(tx.CreateSnapshot(Snapshot{}))
		testkit.Got(tx.CreateSnapshot(Snapshot{Number: 100}))
		c := testkit.Got(tx.chainOf(1))
		for _, e := range entries {
			c.versions.set(e)
		}
		testkit.Check(tx.saveChain(c))
	}
}

func patchedVersions(key []byte, n int, size uint64) (entries []block.Entry) {
	for number := range uint64(n) {
		entries = append(entries, block.Entry{Key: versionKey(key, number+1), Value: append([]byte{1}, zerosPatch(size)...)}, block.Entry{Key: listKey(key, number+1)})
	}
	return entries
}

// readFirstSnapshot reads it both ways, with its content.
func readFirstSnapshot(tx *Tx) error {
	s, _, err := tx.Snapshot(1)
	for e, scanErr := range tx.At(s).Cursor(nil).All() {
		if err = errors.Join(err, scanErr); e.Kind == block.Ref {
			err = errors.Join(err, testkit.ErrOf(tx.Frame(testkit.Got(DecodeRef(e.Value)).Frame)))
		}
	}
	c := tx.At(s).Cursor(nil)
	for c.Last(); c.Valid; c.Prev() {
	}
	return errors.Join(err, c.Err)
}

func TestCraftedHistoriesAreRefused(t *testing.T) {
	one, in := zerosPatch(1), func(frame uint64) Ref { return Ref{Frame: frame, Length: 2} }
	for _, test := range []struct {
		name  string
		craft func(*Tx)
		says  string // empty if it is just within the limits
	}{
		{"the most patches", craftFrames(one, patchesInARow(MaxPatchDepth)...), ""},
		{"too many patches", craftFrames(one, patchesInARow(MaxPatchDepth+1)...), "longer than 32"},
		{"a patch of itself", craftFrames(one, frameRecord{base: in(1)}), "loops"},
		{"patches of each other", craftFrames(one, frameRecord{base: in(2)}, frameRecord{base: in(1)}), "loops"},
		{"the largest result", craftFrames(zerosPatch(patch.MaxSize), patchesInARow(1)...), ""},
		{"a vast result", craftFrames(zerosPatch(1<<40), patchesInARow(1)...), "patch is malformed"},
		{"a missing base", craftFrames(one, frameRecord{base: in(9)}), "missing"},
		{"a base that is too short", craftFrames(one, frameRecord{}, frameRecord{base: Ref{Frame: 1, Length: 3}}), "past the end"},
		{"a pool in a pool", craftFrames(one, frameRecord{}, frameRecord{pool: in(1)}, frameRecord{pool: in(2)}), "no pool"},
		{"a pool in itself", craftFrames(one, frameRecord{pool: in(1)}), "no pool"},
		{"a pool that is too short", craftFrames(one, frameRecord{}, frameRecord{pool: Ref{Frame: 1, Length: 3}}), "past the end"},
		{"the most patches of a value", craftVersions(patchedVersions(craftedKey, maxValuePatches, 1)...), ""},
		{"too many patches of a value", craftVersions(patchedVersions(craftedKey, maxValuePatches+1, 1)...), "version of an entry"},
		{"a value larger than an entry", craftVersions(patchedVersions(craftedKey, 1, block.MaxEntry)...), "version of an entry"},
		{"a patch of no value", craftVersions(patchedVersions([]byte{Structure, 'x'}, 1, 1)...), "version of an entry"},
		{"a version with no number", craftVersions(block.Entry{Key: versionsOf(craftedKey)}), "version of an entry"},
		{"a zero that is not escaped", craftVersions(block.Entry{Key: []byte{Structure, 0, 7, 0, 0, 1}}), "version of an entry"},
		{"a number spelled at length", craftVersions(block.Entry{Key: append(versionsOf(craftedKey), 0xFF, 0, 0, 0, 0, 0, 0, 0, 0)}), "version of an entry"},
		{"too many parents", func(tx *Tx) { tx.putSnapshot(Snapshot{Number: 1, Parents: make([]ID, MaxParents+1)}) }, "record of snapshot 1"},
		{"a vast count", func(tx *Tx) { tx.putSnapshot(Snapshot{Number: 1, Added: math.MaxInt64}) }, "record of snapshot 1"},
		{"no chain", func(tx *Tx) { tx.putSnapshot(Snapshot{Number: 1, thin: true}) }, "no chain"},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := testkit.Got(Open(t.Context(), storage.Memory(), true, 16<<20, nil))
			defer s.Close()
			tx := testkit.Got(s.Write(t.Context()))
			test.craft(tx)
			testkit.Must(t, tx.fold(), tx.Commit())
			tx = testkit.Got(s.Write(t.Context()))
			defer tx.End()
			problems := testkit.Got(tx.Check(t.Context(), func(int64) {})).Problems
			if err := readFirstSnapshot(tx); test.says == "" {
				testkit.Must(t, err, errors.Join(problems...))
			} else {
				testkit.WantErrText(t, err, pager.ErrDamaged, test.says)
				testkit.WantErr(t, errors.Join(problems...), pager.ErrDamaged)
			}
			// These may succeed or fail, but must end.
			_ = tx.Rewrite(t.Context(), Plan{To: storage.Memory()})
			snapshots, _ := tx.Snapshots()
			for _, s := range snapshots[:min(len(snapshots), 1)] {
				_, _ = tx.RestoreSnapshot(s), tx.DeleteSnapshots(snapshots[len(snapshots)-1])
			}
		})
	}
}
