package content_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/testkit"
)

// Keys of streams start with store.Structure, the one space that may refer to frames.
var first, second = content.Stream{Key: "\x01a"}, content.Stream{Key: "\x01b"}

// A file is a store in memory, with the streams of a write transaction on it.
type file struct {
	content.Streams
	t     *testing.T
	place storage.Place
	store *store.Store
	tx    *store.Tx
}

func newFile(t *testing.T) *file {
	f := &file{t: t, place: storage.Memory()}
	f.store = testkit.Got(store.Open(t.Context(), f.place, true, 16<<20, nil))
	f.begin()
	t.Cleanup(func() {
		f.tx.End()
		testkit.Must(t, f.store.Close())
	})
	return f
}

func (f *file) begin() {
	f.tx = testkit.Got(f.store.Write(f.t.Context()))
	f.Streams = content.New(&f.tx.Main)
}

func (f *file) commit() {
	f.t.Helper()
	testkit.Must(f.t, f.Flush(), f.tx.Commit())
	f.begin()
}

func (f *file) write(stream content.Stream, data []byte) {
	f.t.Helper()
	testkit.Must(f.t, f.WriteLast(stream, data, 0))
}

func (f *file) want(stream content.Stream, want []byte, off int) {
	f.t.Helper()
	got := bytes.Repeat([]byte{'?'}, len(want))
	if testkit.Must(f.t, f.ReadAt(stream, got, int64(off))); !bytes.Equal(got, want) {
		f.t.Fatalf("the %d bytes at offset %d of %q are wrong", len(want), off, stream.Key)
	}
}

func (f *file) pieces(stream content.Stream) (pieces []content.Piece) {
	testkit.Must(f.t, f.Pieces(stream, 0, func(p content.Piece) (bool, error) {
		pieces = append(pieces, p)
		return true, nil
	}))
	return pieces
}

// frames commits and checks the file, and returns its frames' count and their content's size.
func (f *file) frames() (count, size int) {
	f.t.Helper()
	f.commit()
	tx := testkit.Got(f.store.Read())
	defer tx.End()
	found := testkit.Got(tx.Check(f.t.Context(), func(int64) {}))
	testkit.Must(f.t, found.Problems...)
	for _, n := range found.FrameSizes {
		size += int(n)
	}
	return len(found.FrameSizes), size
}

// rot changes a byte in the middle of noise that is stored as it is.
func (f *file) rot(noise []byte) {
	raw := testkit.Got(f.place.Open(true))
	defer raw.Close()
	image := make([]byte, testkit.Got(raw.Size()))
	testkit.Got(raw.ReadAt(image, 0))
	at := bytes.Index(image, noise[len(noise)/2:][:32])
	testkit.Got(raw.WriteAt([]byte{^image[at]}, int64(at)))
}

func TestStreamsAreArraysOfBytes(t *testing.T) {
	const size, streams = 3 << 20, 10 // more than a run holds, and more streams than there are runs
	for seed := range testkit.Rounds(2, 200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng, f := rand.New(rand.NewPCG(uint64(seed), 0)), newFile(t)
			stream := func(i int) content.Stream { return content.Stream{Key: fmt.Sprint("\x01", i), Alone: i == 0} }
			models, ends := make([][]byte, streams), make([]int, streams)
			for i := range models {
				models[i] = make([]byte, size)
			}
			for range 300 {
				i := rng.IntN(streams)
				off := []int{ends[i], ends[i] / 2, rng.IntN(size)}[rng.IntN(3)]
				part := models[i][off:min(off+1+rng.IntN(1<<rng.IntN(23)), size)]
				switch op := rng.IntN(20); {
				case op < 12:
					copy(part, testkit.Noise(rng.Uint64N(4), len(part)))
					write := []func(content.Stream, []byte, int64) error{f.WriteAt, f.WriteAt, f.WriteLast}[op%3]
					testkit.Must(t, write(stream(i), part, int64(off)))
					ends[i] = (off + len(part)) % size
				case op < 15:
					clear(part)
					testkit.Must(t, f.Punch(stream(i), int64(off), int64(off+len(part))))
				case op < 19:
					f.want(stream(i), part, off)
				default:
					f.commit()
				}
			}
			f.frames()
			for i, model := range models {
				f.want(stream(i), model, 0)
			}
		})
	}
}

func TestHolesAndTinyStreamsTakeNoFrame(t *testing.T) {
	f := newFile(t)
	testkit.Must(t, f.WriteAt(first, []byte("far"), 1<<30))
	count, _ := f.frames()
	testkit.Equal(t, count, 0)
	f.want(first, []byte("\x00\x00far\x00"), 1<<30-2)
}

func TestSmallStreamsShareAFrameUnlessAlone(t *testing.T) {
	for alone, want := range map[bool]int{false: 1, true: 20} {
		f := newFile(t)
		for i := range 20 {
			f.write(content.Stream{Key: fmt.Sprintf("\x01%02d", i), Alone: alone}, testkit.Noise(uint64(i), 1000))
		}
		count, _ := f.frames()
		testkit.Equal(t, count, want)
	}
}

func TestEqualContentIsStoredOnceHoweverItIsWritten(t *testing.T) {
	f, data := newFile(t), testkit.Noise(1, 5<<20)
	f.write(first, data)
	for off := 0; off < len(data); off += 70_001 {
		testkit.Must(t, f.WriteAt(second, data[off:min(off+70_001, len(data))], int64(off)))
	}
	_, size := f.frames()
	testkit.Equal(t, size, len(data))
	testkit.Equal(t, testkit.Got(f.Same(first, &f.Streams, second)), true)
	testkit.Must(t, f.WriteAt(second, []byte("edit"), 1000))
	testkit.Equal(t, testkit.Got(f.Same(first, &f.Streams, second)), false)
}

func TestInsertionCostsOnlyTheChunkAroundIt(t *testing.T) {
	f, data := newFile(t), testkit.Noise(1, 6<<20)
	edited := slices.Insert(slices.Clone(data), 1000, []byte("inserted")...)
	f.write(first, data)
	f.write(second, edited)
	if _, size := f.frames(); size > len(data)+1<<20 {
		t.Fatalf("the insertion added %d bytes", size-len(data))
	}
	f.want(second, edited, 0)
}

func TestCopyWithinAFileSharesFramesButNotLaterWrites(t *testing.T) {
	f, data := newFile(t), testkit.Noise(1, 1<<20)
	f.write(first, data)
	testkit.Must(t, f.Copy(second, &f.Streams, first), f.WriteAt(first, []byte("edit"), 1000))
	_, size := f.frames()
	testkit.Equal(t, size, len(data))
	f.want(second, data, 0)
	f.want(first, []byte("edit"), 1000)
}

func TestCopyToAnotherFileLeavesTheNeighboursBehind(t *testing.T) {
	from, to, data, neighbour := newFile(t), newFile(t), testkit.Noise(1, 5000), testkit.Noise(2, 5000)
	from.write(second, neighbour)
	from.write(first, data)
	from.commit()
	testkit.Must(t, to.Copy(first, &from.Streams, first))
	to.commit()
	to.want(first, data, 0)
	if frame := testkit.Got(to.tx.Frame(to.pieces(first)[0].Ref.Frame)); bytes.Contains(frame, neighbour[:32]) {
		t.Fatal("the copy holds a stream that was not copied")
	}
}

func TestRotIsReportedAndCostsACopyOnlyItsPiece(t *testing.T) {
	from, to, data := newFile(t), newFile(t), testkit.Noise(1, 3<<20)
	from.write(first, data)
	from.commit()
	rotten := from.pieces(first)[1]
	from.rot(data[rotten.Start:rotten.End])
	testkit.WantErr(t, from.ReadAt(first, make([]byte, 1), rotten.Start), pager.ErrDamaged)

	var lost []content.Piece
	for _, p := range from.pieces(first) {
		if err := to.CopyPiece(first, &from.Streams, p); err != nil {
			testkit.WantErr(t, err, pager.ErrDamaged)
			lost = append(lost, p)
		}
	}
	testkit.Equal(t, lost, []content.Piece{rotten})
	clear(data[rotten.Start:rotten.End])
	to.want(first, data, 0)
}

func TestNewContentNeverReliesOnARottenCopy(t *testing.T) {
	f, data := newFile(t), testkit.Noise(1, 5000)
	f.write(first, data)
	f.commit()
	f.want(first, data, 0) // so the cache holds it whole
	f.rot(data)
	f.write(second, data)
	f.commit()
	testkit.Must(t, testkit.ErrOf(f.tx.FrameExtent(f.pieces(second)[0].Ref.Frame)))
	f.want(second, data, 0)
}
