package main

import (
	"errors"
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path"

	"github.com/cofferfs/coffer/heap"
)

const (
	indexCategory = -1
	rootName      = "index"
)

// A catalog is the root of the saved structure.
type catalog struct {
	Source heap.Slice[byte]
	Files  heap.Slice[heap.Slice[byte]]
	Trie   node
}

// A node stands for the identifier that is spelled by the letters down to it.
type node struct {
	Letter         byte
	Child, Sibling heap.Ptr[node] // siblings are in the order of their letters
	Places         heap.Slice[place]
}

type place struct{ File, Line uint32 }

// An index is a catalog with the heap that it lives in.
type index struct {
	h *heap.Heap
	*catalog
}

// openIndex returns nil if the heap has no index of source that this version
// of the program can read.
func openIndex(h *heap.Heap, source string) (*index, error) {
	root, err := heap.Root[catalog](h, rootName)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, heap.ErrLayout) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	c, err := root.Get(h)
	if err != nil {
		return nil, err
	}
	if indexed, err := c.Source.Get(h); err != nil || string(indexed) != source {
		return nil, err
	}
	return &index{h, c}, nil
}

// buildIndex replaces the heap's index, and saves it.
func buildIndex(h *heap.Heap, source string) (*index, error) {
	if err := h.FreeCategory(indexCategory); err != nil {
		return nil, err
	}
	root, c, err := heap.Alloc[catalog](h, indexCategory)
	if err != nil {
		return nil, err
	}
	x := &index{h, c}
	if _, err := extend(h, &c.Source, []byte(source)...); err != nil {
		return nil, err
	}
	tree, seen := os.DirFS(source), map[string]*node{}
	err = fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || path.Ext(name) != ".go" {
			return err
		}
		text, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		return x.addFile(name, text, seen)
	})
	if err != nil {
		return nil, &fs.PathError{Op: "index", Path: source, Err: err}
	}
	if err := heap.SetRoot(h, rootName, root); err != nil {
		return nil, err
	}
	return x, h.Save()
}

// extend appends to a slice that may be nil, and returns its old length.
func extend[T any](h *heap.Heap, s *heap.Slice[T], values ...T) (n int, err error) {
	if s.IsNil() {
		if *s, _, err = heap.AllocSlice[T](h, indexCategory, 0); err != nil {
			return 0, err
		}
	}
	old, err := s.Get(h)
	if err != nil {
		return 0, err
	}
	grown, all, err := s.Resize(h, len(old)+len(values))
	if err != nil {
		return 0, err
	}
	*s = grown
	copy(all[len(old):], values)
	return len(old), nil
}

// addFile remembers nodes in seen. Their pointers stay valid, as none is freed.
func (x *index) addFile(name string, text []byte, seen map[string]*node) error {
	var stored heap.Slice[byte]
	if _, err := extend(x.h, &stored, []byte(name)...); err != nil {
		return err
	}
	number, err := extend(x.h, &x.Files, stored)
	if err != nil {
		return err
	}
	file := token.NewFileSet().AddFile(name, -1, len(text))
	var s scanner.Scanner
	s.Init(file, text, nil, 0) // a file with errors still has identifiers
	for pos, kind, word := s.Scan(); kind != token.EOF; pos, kind, word = s.Scan() {
		if kind != token.IDENT {
			continue
		}
		n := seen[word]
		if n == nil {
			if n, err = x.descend(word, true); err != nil {
				return err
			}
			seen[word] = n
		}
		if _, err := extend(x.h, &n.Places, place{uint32(number), uint32(file.PositionFor(pos, false).Line)}); err != nil {
			return err
		}
	}
	return nil
}

// descend returns the node of a name. A missing one is added, or else is nil.
func (x *index) descend(name string, add bool) (n *node, err error) {
	n = &x.Trie
	for i := 0; i < len(name) && n != nil && err == nil; i++ {
		n, err = x.child(n, name[i], add)
	}
	return n, err
}

func (x *index) child(parent *node, letter byte, add bool) (*node, error) {
	link := &parent.Child
	for !link.IsNil() {
		n, err := link.Get(x.h)
		if err != nil || n.Letter == letter {
			return n, err
		}
		if n.Letter > letter {
			break
		}
		link = &n.Sibling
	}
	if !add {
		return nil, nil
	}
	p, n, err := heap.Alloc[node](x.h, indexCategory)
	if err != nil {
		return nil, err
	}
	n.Letter, n.Sibling, *link = letter, *link, p
	return n, nil
}

// search visits an identifier, or in order all that start with a prefix.
func (x *index) search(name string, isPrefix bool, visit func(name string, places []place) error) error {
	n, err := x.descend(name, false)
	if n == nil {
		return err
	}
	return x.walk(n, []byte(name), isPrefix, visit)
}

func (x *index) walk(n *node, name []byte, deep bool, visit func(string, []place) error) error {
	if !n.Places.IsNil() {
		places, err := n.Places.Get(x.h)
		if err == nil {
			err = visit(string(name), places)
		}
		if err != nil {
			return err
		}
	}
	for next := n.Child; deep && !next.IsNil(); {
		child, err := next.Get(x.h)
		if err == nil {
			err = x.walk(child, append(name, child.Letter), true, visit)
		}
		if err != nil {
			return err
		}
		next = child.Sibling
	}
	return nil
}

func (x *index) fileName(number uint32) (string, error) {
	files, err := x.Files.Get(x.h)
	if err != nil {
		return "", err
	}
	name, err := files[number].Get(x.h)
	return string(name), err
}
