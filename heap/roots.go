package heap

import (
	"io/fs"
	"maps"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

const maxRootName = 4096

type root struct {
	ref    Ref
	layout string // empty if it was set without a type
}

// roots are the named references of a heap.
type roots struct {
	byName  map[string]root
	byRef   map[Ref]map[string]bool
	changed map[string]bool // since the last save
}

func newRoots() roots {
	return roots{map[string]root{}, map[Ref]map[string]bool{}, map[string]bool{}}
}

// SetRoot gives a name to an allocation in a permanent category, in place of
// whatever had it. The name is saved with the heap, and lasts until the
// allocation is freed. The function [SetRoot] records a type as well.
func (h *Heap) SetRoot(name string, ref Ref) error { return h.setRoot(name, root{ref: ref}) }

func (h *Heap) setRoot(name string, r root) error {
	if len(name) > maxRootName {
		return fault.New(coffer.ErrTooLarge, "heap: the root's name has %d bytes; the limit is %d", len(name), maxRootName)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	s, _, err := h.find(r.ref)
	if err != nil {
		return err
	}
	if !s.permanent() {
		return fault.New(fs.ErrInvalid, "heap: root %q would be in category %d, which is not saved; use a negative one", name, s.category.number)
	}
	h.roots.set(name, r)
	return nil
}

// Root returns the reference that has a name, whatever its type.
func (h *Heap) Root(name string) (Ref, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r, ok := h.roots.byName[name]
	return r.ref, ok
}

// Roots lists the names of the roots, in byte order.
func (h *Heap) Roots() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(maps.Keys(h.roots.byName))
}

// DeleteRoot removes a name and leaves its allocation. A missing one gives
// fs.ErrNotExist.
func (h *Heap) DeleteRoot(name string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, err := h.findRoot(name)
	if err == nil {
		h.roots.set(name, root{})
	}
	return err
}

func (h *Heap) findRoot(name string) (root, error) {
	r, ok := h.roots.byName[name]
	switch {
	case h.closed:
		return r, errClosed
	case !ok:
		return r, fault.New(fs.ErrNotExist, "heap: there is no root %q", name)
	}
	return r, nil
}

// set deletes the name if the root's reference is nil.
func (rs *roots) set(name string, r root) {
	old := rs.byName[name]
	if old == r {
		return
	}
	rs.changed[name] = true
	if delete(rs.byRef[old.ref], name); len(rs.byRef[old.ref]) == 0 {
		delete(rs.byRef, old.ref)
	}
	if r.ref == 0 {
		delete(rs.byName, name)
		return
	}
	if rs.byRef[r.ref] == nil {
		rs.byRef[r.ref] = map[string]bool{}
	}
	rs.byName[name], rs.byRef[r.ref][name] = r, true
}

// move points the roots that name one allocation at another, or at nil.
func (rs *roots) move(from, to Ref) {
	if !from.permanent() {
		return
	}
	for name := range rs.byRef[from] {
		rs.set(name, root{to, rs.byName[name].layout})
	}
}

func (rs *roots) deleteIf(freed func(Ref) bool) {
	for ref := range rs.byRef {
		if freed(ref) {
			rs.move(ref, 0)
		}
	}
}
