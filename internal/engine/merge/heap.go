package merge

import (
	"bytes"
	"cmp"
	"path"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// Package heap keeps a heap under these keys of two objects. Its pages and roots refer
// to each other, so it is taken whole from one side. Each save gives it a new head.
const (
	heapPages, heapRoots = "PERMCAT", "PERMINFO"
	heapPrefix, heapHead = "heap/", "heap/head"
)

func isHeapKey(f schema.Facet, key []byte) bool {
	return f == schema.FacetRepository && bytes.HasPrefix(key, []byte(heapPrefix))
}

// decideHeaps finds the heaps that both sides have saved.
func (m *merger) decideHeaps() error {
	for _, s := range m.sortedSteps() {
		if path.Base(s.path) != heapPages || s.ours.is == nil || s.theirs.is == nil {
			continue
		}
		base, baseErr := headOf(m.theirs.Base, s.theirs.was)
		mine, ourErr := headOf(m.ours.State, s.ours.is)
		other, err := headOf(m.theirs.State, s.theirs.is)
		if err = cmp.Or(err, baseErr, ourErr); err == nil && base != mine && base != other && mine != other {
			err = m.decideHeap(s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) decideHeap(pages *step) error {
	dir := path.Dir(pages.path)
	r, err := m.decide(Conflict{Path: dir, Kind: KindHeap})
	if pages.heap = cmp.Or(r.Choice, Ours); err != nil {
		return err
	}
	name := path.Join(dir, heapRoots)
	roots := m.steps[name]
	if roots == nil { // only we can have changed them
		roots = &step{path: name}
		roots.theirs.was, err = changes.Find(m.theirs.Base, name)
		if err == nil {
			roots.theirs.is, err = changes.Find(m.theirs.State, name)
		}
		if err == nil {
			roots.ours, err = m.ourVersion(name, name)
		}
		if roots.theirs.is != nil {
			m.steps[name] = roots
		}
	}
	roots.heap = pages.heap
	return err
}

// headOf returns "" if the object, which may be nil, holds no heap.
func headOf(s *schema.State, r *schema.Record) (string, error) {
	if r == nil || r.KeyOrder != "" {
		return "", nil
	}
	entry, _, _ := r.EntryKey(nil, schema.FacetRepository, []byte(heapHead), nil) // the key is short
	v, err := lookup(s, r, schema.FacetRepository, r, entry)
	if v == nil {
		return "", err
	}
	return string(v.Data.Inline), err
}
