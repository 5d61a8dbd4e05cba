package pager_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A handle is the smallest client of a pager. Its state is a list of extents: the
// main root, and then one for each log record, whose payload is a pointer.
type handle struct {
	*pager.Pager
	t        *testing.T
	disk     *crash.Disk
	counters pager.Counters
	commit   *pager.Commit
	ptrs     []pager.Ptr
}

// newHandle opens the image of a file, or with nil a new file.
func newHandle(t *testing.T, image []byte) *handle {
	t.Helper()
	disk := crash.New(image)
	if image == nil {
		staged := testkit.Got(disk.Stage(false))
		testkit.Must(t, pager.Format(staged, pager.FormatVersion, nil), staged.Publish(), staged.Close())
	}
	h, err := open(t, disk)
	testkit.Must(t, err)
	return h
}

func open(t *testing.T, disk *crash.Disk) (_ *handle, err error) {
	h := &handle{t: t, disk: disk}
	h.Pager = pager.New(testkit.Got(disk.Open(true)), &h.counters)
	h.commit, err = h.Load(nil, func() { h.ptrs = nil }, func(payload []byte) error {
		h.ptrs = append(h.ptrs, pager.DecodePtr(payload))
		return nil
	})
	if err == nil && !h.commit.Main.IsNil() {
		h.ptrs = slices.Insert(h.ptrs, 0, h.commit.Main)
	}
	return h, err
}

// add commits one more extent by a log record.
func (h *handle) add(data []byte) error {
	w := h.NewWriter(h.commit)
	defer w.Abort()
	ptrs, err := w.Write(pager.Extent{Data: data, Logged: true})
	if err == nil {
		err = w.Append(ptrs[0].Append(nil))
	}
	if h.commit = w.Commit(); err == nil {
		h.ptrs = append(h.ptrs, ptrs[0])
	}
	return err
}

// replace drops all extents, and commits a mirrored one by a checkpoint.
func (h *handle) replace(data []byte) {
	h.t.Helper()
	w := h.NewWriter(h.commit)
	for _, ptr := range h.ptrs {
		w.Drop(ptr)
	}
	h.ptrs = testkit.Got(w.Write(pager.Extent{Data: data, Mirrored: true}))
	testkit.Must(h.t, w.Checkpoint(pager.Checkpoint{Roots: pager.Roots{Main: h.ptrs[0]}, Advance: true}))
	h.commit = w.Commit()
}

// state returns the extents' bytes, joined.
func (h *handle) state() (all []byte) {
	h.t.Helper()
	for _, ptr := range h.ptrs {
		data, err := h.Read(ptr)
		testkit.Must(h.t, err)
		all = append(all, data...)
	}
	return all
}

// checkSpace requires every byte of the file to be either used or free.
func (h *handle) checkSpace() {
	h.t.Helper()
	var used []pager.Range
	for _, ptr := range h.ptrs {
		used = append(used, ptr.Copies()...)
	}
	testkit.Must(h.t, h.CheckSpace(h.commit, used))
}

func (h *handle) size() int64 { return testkit.Got(h.File().Size()) }

// rot flips the byte at an offset.
func (h *handle) rot(off int64) {
	b := make([]byte, 1)
	testkit.Got(h.File().ReadAt(b, off))
	testkit.Got(h.File().WriteAt([]byte{^b[0]}, off))
}

func TestPowerLossLeavesTheOldStateOrTheNew(t *testing.T) {
	for seed := range testkit.Rounds(3, 300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng, h := rand.New(rand.NewPCG(uint64(seed), 0)), newHandle(t, nil)
			var before, after []byte
			losePower := func(crash.Op) error {
				survivor := newHandle(t, h.disk.Image(rng))
				if state := survivor.state(); !bytes.Equal(state, before) && !bytes.Equal(state, after) {
					t.Fatalf("the state has %d bytes, and is neither the old %d nor the new %d", len(state), len(before), len(after))
				}
				survivor.checkSpace()
				return nil
			}
			h.disk.Before = losePower
			for range 30 {
				data := testkit.Noise(rng.Uint64(), 1+rng.IntN(1<<rng.IntN(15)))
				if rng.IntN(4) == 0 {
					after = data
					h.replace(data)
				} else {
					after = slices.Concat(before, data)
					testkit.Must(t, h.add(data))
				}
				before = after // a commit that has returned is durable
				testkit.Must(t, losePower(crash.Sync))
			}
		})
	}
}

func TestSmallCommitSyncsOnce(t *testing.T) {
	h := newHandle(t, nil)
	testkit.Must(t, h.add(text)) // this one makes the log
	syncs := h.counters.Syncs.Load()
	testkit.Must(t, h.add(text))
	testkit.Equal(t, h.counters.Syncs.Load()-syncs, 1)
}

func TestFailedSyncEndsWriting(t *testing.T) {
	h := newHandle(t, nil)
	testkit.Must(t, h.add(text))
	h.disk.Before = func(op crash.Op) error {
		if op == crash.Sync {
			return errors.New("the disk failed")
		}
		return nil
	}
	testkit.WantErr(t, h.add(text), pager.ErrOutcomeUnknown)
	testkit.WantErr(t, h.Failure(), pager.ErrOutcomeUnknown)
}

func TestReaderKeepsItsExtentsAndTheRestIsReused(t *testing.T) {
	const size = 50_000
	h := newHandle(t, nil)
	h.replace(testkit.Noise(0, size))
	reader := testkit.Got(open(t, h.disk))
	for i := range uint64(50) {
		h.replace(testkit.Noise(1+i, size))
	}
	testkit.Equal(t, reader.state(), testkit.Noise(0, size))
	testkit.Equal(t, testkit.Got(reader.IsLast(reader.commit)), false)
	if h.checkSpace(); h.size() > 10*size { // the reader's, the last and the one before, each twice
		t.Fatalf("the file grew to %d bytes", h.size())
	}
}

func TestResetAndAbortGiveSpaceBack(t *testing.T) {
	h := newHandle(t, nil)
	h.replace(text)
	size, w, large := h.size(), h.NewWriter(h.commit), pager.Extent{Data: make([]byte, 100_000)}
	mark := w.Mark()
	undone := testkit.Got(w.Write(large))
	w.Reset(mark)
	testkit.Equal(t, testkit.Got(w.Write(large)), undone)
	w.Abort()
	testkit.Equal(t, h.size(), size)
	h.checkSpace()
}

func TestReadVerifiesAndFallsBackOnTheMirror(t *testing.T) {
	h := newHandle(t, nil)
	h.replace(text)
	h.rot(h.ptrs[0].Offset)
	testkit.Equal(t, h.state(), text)
	h.rot(h.ptrs[0].Mirror)
	testkit.WantErr(t, testkit.ErrOf(h.Read(h.ptrs[0])), pager.ErrDamaged)
}

func TestOneRottenHeaderOrRecordCostsNothing(t *testing.T) {
	h := newHandle(t, nil)
	testkit.Must(t, h.add(text), h.add(text), h.add(text))
	h.rot(100)
	h.rot(int64(bytes.Index(h.disk.Image(nil), h.ptrs[0].Append(nil))))
	h = newHandle(t, h.disk.Image(nil))
	testkit.Equal(t, h.state(), bytes.Repeat(text, 3))
	testkit.WantErr(t, h.CheckHeaders(), pager.ErrMendable)
	testkit.WantErr(t, h.CheckLog(h.commit), pager.ErrMendable)
}

func TestLoadNamesWhatIsWrongWithAFile(t *testing.T) {
	h := newHandle(t, nil)
	h.replace(text)
	image := h.disk.Image(nil)
	testkit.WantErrText(t, testkit.ErrOf(open(t, crash.New(image[:len(image)-1]))), pager.ErrDamaged, "cut short")
	testkit.WantErr(t, testkit.ErrOf(open(t, crash.New(testkit.Noise(1, len(image))))), pager.ErrNotCoffer)
}
