package weave

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

var sampleVersions = []string{"a\nb\n", strings.Repeat("long", 1100) + "\na\n", "a\nc", ""}

// sample returns a stream with plain and compressed records, and where each ends.
func sample(t testkit.T) (data []byte, ends []int) {
	f := newFixture(t)
	ends = append(ends, len(f.stream.Bytes()))
	for _, text := range sampleVersions {
		f.add(f.All(), text)
		ends = append(ends, len(f.stream.Bytes()))
	}
	return f.stream.Bytes(), ends
}

func TestCutAtEveryByte(t *testing.T) {
	data, ends := sample(t)
	for size := range len(data) + 1 {
		whole, _ := slices.BinarySearch(ends, size+1)
		if whole == 0 {
			stream := NewMemory(data[:size])
			_, err := Open(stream)
			testkit.WantErr(t, err, fs.ErrNotExist)
			_, err = Create(stream, "new")
			testkit.Must(t, err)
			openFixture(t, stream.Bytes())
			continue
		}
		f := openFixture(t, data[:size])
		if id := f.add(f.All(), "new\n"); id != whole {
			t.Fatalf("cut at %d, the next change is %d, want %d", size, id, whole)
		}
		f = openFixture(t, f.stream.Bytes())
		for i, text := range append(slices.Clone(sampleVersions[:whole-1]), "new\n") {
			f.want(Range(1, i+1), text)
		}
	}
}

// Only the last 8 bytes of a stream can be wrong in the way that a power cut leaves them.
func TestFlipEveryBit(t *testing.T) {
	data, ends := sample(t)
	for _, torn := range [][]byte{nil, data[ends[0] : ends[1]-1]} {
		for bit := range 8 * len(data) {
			damaged := slices.Concat(data, torn)
			damaged[bit/8] ^= 1 << (bit % 8)
			if bit/8 >= len(damaged)-8 && torn == nil {
				wantDropped(t, damaged, ends[len(ends)-2], len(ends)-2)
				continue
			}
			_, err := Open(NewMemory(damaged))
			testkit.WantErr(t, err, ErrDamaged)
		}
	}
}

func TestRecordsCannotBeRearranged(t *testing.T) {
	data, ends := sample(t)
	for _, damaged := range [][]byte{
		slices.Concat(data[:ends[2]], data[ends[3]:]),
		slices.Concat(data, data[ends[3]:]),
	} {
		_, err := Open(NewMemory(damaged))
		testkit.WantErr(t, err, ErrDamaged)
	}
}

// The payload holds a record that would be sound in its place, and one that
// would be sound where it lies.
func TestImitatedCheckpoint(t *testing.T) {
	f := newFixture(t, "a\n")
	forged := record{kindChanges, encodeChanges(2, []change{{}})}
	inPlace, _ := forged.frame(f.at)
	inside, _ := forged.frame(position{f.at.end + headSize + int64(len(inPlace)), f.at.hash})
	outer, _ := record{kindChanges, slices.Concat(inPlace, inside)}.frame(f.at)
	for size := range len(outer) {
		if got := openFixture(t, slices.Concat(f.stream.Bytes(), outer[:size])).MaxChange(); got != 1 {
			t.Fatalf("cut at %d, it has %d changes", size, got)
		}
	}
}

// framed makes a stream with valid checksums out of any records.
func framed(records ...record) *Memory {
	var data []byte
	var at position
	for _, r := range records {
		var next []byte
		next, at = r.frame(at)
		data = append(data, next...)
	}
	return NewMemory(data)
}

func varints(numbers ...uint64) (data []byte) {
	for _, n := range numbers {
		data = binary.AppendUvarint(data, n)
	}
	return data
}

func TestCraftedRecords(t *testing.T) {
	encoder, err := quickly()
	testkit.Must(t, err)
	bomb := encoder.EncodeAll(make([]byte, 64<<20), nil)
	oneLine := record{kindChanges, append(varints(1, 0, 0, 0, 1, 0, 1, 0, 2), "a\n"...)}
	_, err = Open(framed(encodeHeader(""), oneLine))
	testkit.Must(t, err)
	for name, r := range map[string]record{
		"unknown kind":       {9, oneLine.payload},
		"second header":      encodeHeader(""),
		"many changes":       {kindChanges, varints(MaxChanges - 1)},
		"many lines":         {kindChanges, varints(1, 0, 0, 0, 1, 0, maxLines-1, 0)},
		"many deletions":     {kindChanges, varints(1, 0, 0, 0, 0, maxLines)},
		"its own base":       {kindChanges, varints(1, 0, 0, 1, 0, 2, 0, 0)},
		"its own anchor":     {kindChanges, varints(1, 0, 0, 0, 1, 2<<1, 1, 0, 0)},
		"deletes too much":   {kindChanges, varints(1, 0, 0, 0, 0, 2, 1, 0, 1, 0)},
		"line past the text": {kindChanges, varints(1, 0, 0, 0, 1, 0, 1, 0, 5)},
		"spare text":         {kindChanges, append(slices.Clone(oneLine.payload), 'x')},
		"declared bomb":      {kindCompressedChanges, append(varints(64<<20, uint64(len(bomb))), bomb...)},
		"hidden bomb":        {kindCompressedChanges, append(varints(100, uint64(len(bomb))), bomb...)},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Open(framed(encodeHeader(""), oneLine, r))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrDamaged) || used > 1<<20 {
			t.Errorf("%s: got %v after allocating %d bytes", name, err, used)
		}
	}
	for _, header := range [][]byte{{2, 0}, {1, 1}} {
		_, err := Open(framed(record{kindHeader, header}))
		testkit.WantErr(t, err, errors.ErrUnsupported)
	}
}

// FuzzOpen frames its input, so that the checksums let it through.
func FuzzOpen(f *testing.F) {
	seed := newFixture(f, lines("a b c"), lines("a x c"), "a\ny")
	seed.add(SetOf(1), "\xff\xfez\x00")
	for _, w := range []fixture{seed, seed.export(SetOf(1), SetOf(2))} {
		changes := w.history.Load().changes
		f.Add(encodeChanges(1, changes[:2]), encodeChanges(3, changes[2:]), false, uint8(2))
	}
	changes := newFixture(f, sampleVersions...).history.Load().changes
	packed, err := quickly.record(encodeChanges(2, changes[1:]))
	testkit.Must(f, err)
	f.Add(encodeChanges(1, changes[:1]), packed.payload, true, uint8(0))

	f.Fuzz(func(t *testing.T, first, second []byte, compressed bool, without uint8) {
		records := []record{encodeHeader(""), {kindChanges, first}, {kindChanges, second}}
		if compressed {
			records[2].kind = kindCompressedChanges
		}
		w, err := Open(framed(records...))
		if err != nil {
			testkit.WantErr(t, err, ErrDamaged)
			return
		}
		set := w.All().Without(int(without)).Union(w.history.Load().required)
		v, err := w.View(set)
		testkit.Must(t, err)
		testkit.Must(t, v.WriteMarked(io.Discard))
		for id := range set.All() {
			_, err := w.Change(id)
			testkit.Must(t, err)
		}
		testkit.Must(t, w.WriteDiff(io.Discard, set, w.All(), &DiffOptions{Color: true}))
		copied := fixture{w, t, nil}.export(Set{}, Set{})
		if !bytes.Equal(copied.view(set).Bytes(), v.Bytes()) {
			t.Fatal("a copy shows other text")
		}
		copied.want(set.With(copied.add(set, "a\nb")), "a\nb")
	})
}
