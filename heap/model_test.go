package heap_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

type allocation struct {
	ref      heap.Ref
	category int
	data     []byte // never changed in place
}

type model struct {
	live  []allocation
	roots map[string]heap.Ref
}

// permanent returns what a save keeps.
func (m model) permanent() model {
	return model{slices.DeleteFunc(slices.Clone(m.live), func(a allocation) bool { return a.category >= 0 }), maps.Clone(m.roots)}
}

// differs returns the first difference. It reads all of the heap.
func (m model) differs(h *heap.Heap) error {
	usage := map[int]heap.Usage{}
	for _, a := range m.live {
		if data, err := h.Load(a.ref); err != nil || !bytes.Equal(data, a.data) {
			return fmt.Errorf("allocation %#x of %d bytes differs (%w)", a.ref, len(a.data), err)
		}
		u := usage[a.category]
		usage[a.category] = heap.Usage{Allocations: u.Allocations + 1, Bytes: u.Bytes + int64(len(a.data))}
	}
	if have, want := h.Categories(), slices.Sorted(maps.Keys(usage)); !slices.Equal(have, want) {
		return fmt.Errorf("categories are %v, want %v", have, want)
	}
	for category, want := range usage {
		if have := h.Usage(category); have.Allocations != want.Allocations || have.Bytes != want.Bytes || have.Reserved < have.Bytes {
			return fmt.Errorf("category %d uses %+v, want %+v", category, have, want)
		}
	}
	roots := map[string]heap.Ref{}
	for _, name := range h.Roots() {
		roots[name], _ = h.Root(name)
	}
	if !maps.Equal(roots, m.roots) {
		return fmt.Errorf("roots are %v, want %v", roots, m.roots)
	}
	return nil
}

// A simulation plays random calls against a heap and its model.
type simulation struct {
	t       *testing.T
	rng     *rand.Rand
	disk    *crash.Disk
	db      *coffer.DB
	h       *heap.Heap
	now     model
	saved   model
	dead    []heap.Ref
	crashes int
}

func TestModel(t *testing.T) {
	crashes := 0
	for seed := range uint64(testkit.Rounds(12, 600)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := &simulation{t: t, rng: rand.New(rand.NewPCG(seed, 7)), saved: model{roots: map[string]heap.Ref{}}}
			s.boot(nil)
			for range 1200 {
				s.step()
			}
			testkit.Must(t, s.now.differs(s.h))
			testkit.Must(t, s.h.Close())
			s.saved = s.now.permanent()
			s.open()
			testkit.Must(t, s.now.differs(s.h))
			s.freeAll()
			testkit.Must(t, s.db.Close())
			crashes += s.crashes
		})
	}
	t.Logf("%d crash states", crashes)
}

func (s *simulation) boot(image []byte) {
	s.disk = crash.New(image)
	s.db = openDisk(s.disk)
	s.open()
}

// open leaves the heap unread, so that later steps meet unloaded pages.
func (s *simulation) open() {
	s.h, s.now, s.dead = testkit.Got(heap.Open(s.db, "app")), s.saved.permanent(), nil
}

// freeAll checks that no save has left a key behind.
func (s *simulation) freeAll() {
	store(s.h, -1, nil)
	for _, category := range s.h.Categories() {
		testkit.Must(s.t, s.h.FreeCategory(category))
	}
	testkit.Must(s.t, s.h.SetRoot("last", store(s.h, -1, nil)))
	testkit.Must(s.t, s.h.Close())
	if cat, info := keysOf(s.t, s.db, "PERMCAT"), keysOf(s.t, s.db, "PERMINFO"); len(cat) != 3 || len(info) != 1 {
		s.t.Fatalf("one allocation has the keys %q and %q", slices.Collect(maps.Keys(cat)), slices.Collect(maps.Keys(info)))
	}
	if problems := testkit.Got(s.db.Check(context.Background(), nil)); len(problems) > 0 {
		s.t.Fatal(problems)
	}
}

func (s *simulation) size() int {
	limit := []int{9, 30, 30, 30, 200, 200, 3000, 3000, 40_000, 300_000}[s.rng.IntN(10)]
	if s.rng.IntN(4) == 0 {
		return 8<<s.rng.IntN(15) + s.rng.IntN(3) - 1
	}
	return s.rng.IntN(limit)
}

func (s *simulation) step() {
	category := s.rng.IntN(5) - 3
	choice := s.rng.IntN(1000)
	if choice < 400 || len(s.now.live) == 0 {
		size := s.size()
		s.now.live = append(s.now.live, allocation{testkit.Got(s.h.Alloc(category, size)), category, make([]byte, size)})
		s.write(&s.now.live[len(s.now.live)-1])
		return
	}
	a := &s.now.live[s.rng.IntN(len(s.now.live))]
	name := fmt.Sprint("root", s.rng.IntN(6))
	switch {
	case choice < 550:
		s.write(a)
	case choice < 750:
		ref := a.ref
		testkit.Must(s.t, s.h.Free(ref))
		s.drop(func(a allocation) bool { return a.ref == ref })
	case choice < 850:
		s.realloc(a)
	case choice < 890 && a.category < 0:
		testkit.Must(s.t, s.h.SetRoot(name, a.ref))
		s.now.roots[name] = a.ref
	case choice < 900 && s.now.roots[name] != 0:
		testkit.Must(s.t, s.h.DeleteRoot(name))
		delete(s.now.roots, name)
	case choice < 950:
		s.misuse()
	case choice < 956:
		testkit.Must(s.t, s.h.FreeCategory(category))
		s.drop(func(a allocation) bool { return a.category == category })
	case choice < 972:
		testkit.Must(s.t, s.h.Save())
		s.saved = s.now.permanent()
	case choice < 980:
		s.failSave()
	case choice < 986:
		s.crashSave()
	case choice < 995:
		testkit.Must(s.t, s.h.Close())
		s.saved = s.now.permanent()
		s.open()
	case choice < 997:
		testkit.Must(s.t, s.h.Discard())
		s.open()
	default:
		testkit.Must(s.t, s.now.differs(s.h))
	}
}

// write checks an allocation and changes a part of it, at times to zeros.
func (s *simulation) write(a *allocation) {
	data := s.h.Bytes(a.ref)
	if data == nil || !bytes.Equal(data, a.data) || cap(data) != len(data) {
		s.t.Fatalf("allocation %#x of %d bytes differs", a.ref, len(a.data))
	}
	part := data[s.rng.IntN(len(data)+1):]
	if s.rng.IntN(5) == 0 {
		clear(part)
	} else {
		copy(part, testkit.Noise(s.rng.Uint64(), min(len(part), 2000)))
	}
	a.data = bytes.Clone(data)
}

func (s *simulation) realloc(a *allocation) {
	size, old := s.size(), a.ref
	if s.rng.IntN(2) == 0 {
		size = len(a.data) * (80 + s.rng.IntN(40)) / 100
	}
	data := make([]byte, size)
	copy(data, a.data)
	if a.ref, a.data = testkit.Got(s.h.Realloc(old, size)), data; a.ref != old {
		s.dead = append(s.dead, old)
	}
	for name, ref := range s.now.roots {
		if ref == old {
			s.now.roots[name] = a.ref
		}
	}
}

func (s *simulation) drop(freed func(allocation) bool) {
	s.now.live = slices.DeleteFunc(s.now.live, func(a allocation) bool {
		if freed(a) {
			s.dead = append(s.dead, a.ref)
			maps.DeleteFunc(s.now.roots, func(_ string, ref heap.Ref) bool { return ref == a.ref })
		}
		return freed(a)
	})
}

func (s *simulation) misuse() {
	ref := heap.Ref(s.rng.Uint64())
	if len(s.dead) > 0 {
		ref = s.dead[s.rng.IntN(len(s.dead))]
	}
	wantBad(s.t, s.h, ref)
}

// failSave fails one write of a save, goes on changing the heap, and saves again.
func (s *simulation) failSave() {
	injected, countdown := errors.New("injected"), s.rng.IntN(3)
	s.disk.Before = func(op crash.Op) error {
		if op == crash.Write {
			if countdown--; countdown == -1 {
				return injected
			}
		}
		return nil
	}
	err := s.h.Save()
	s.disk.Before = nil
	switch {
	case err == nil:
		s.saved = s.now.permanent()
	case errors.Is(err, coffer.ErrOutcomeUnknown):
		s.recover([][]byte{s.disk.Image(s.rng)}, s.saved, s.now.permanent())
	default:
		testkit.WantErr(s.t, err, injected)
		s.write(&s.now.live[s.rng.IntN(len(s.now.live))])
		testkit.Must(s.t, s.h.Save())
		s.saved = s.now.permanent()
	}
}

// crashSave loses power before each write and sync of a save, and after it.
func (s *simulation) crashSave() {
	var images [][]byte
	s.disk.Before = func(op crash.Op) error {
		if op != crash.Read {
			images = append(images, s.disk.Image(s.rng))
		}
		return nil
	}
	testkit.Must(s.t, s.h.Save())
	s.disk.Before = nil
	after := s.now.permanent()
	last := s.disk.Image(s.rng)
	s.stateOf(last, after)
	s.recover(append(images, last), s.saved, after)
}

// recover checks each image, and goes on from one.
func (s *simulation) recover(images [][]byte, allowed ...model) {
	testkit.Must(s.t, s.h.Discard())
	_ = s.db.Close() // it may have failed
	chosen := s.rng.IntN(len(images))
	for i, image := range images {
		if state := s.stateOf(image, allowed...); i == chosen {
			s.saved = state
		}
	}
	s.boot(images[chosen])
}

func (s *simulation) stateOf(image []byte, allowed ...model) model {
	s.crashes++
	db := openDisk(crash.New(bytes.Clone(image)))
	defer db.Close()
	h := testkit.Got(heap.Open(db, "app"))
	defer h.Close()
	var differences error
	for _, m := range allowed {
		err := m.differs(h)
		if err == nil {
			return m
		}
		differences = errors.Join(differences, err)
	}
	s.t.Fatalf("after a crash the heap is no whole save: %v", differences)
	return model{}
}
