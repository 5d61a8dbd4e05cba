// Package ingest is the one path by which a tree gets into a coffer.
package ingest

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// bufferSize is the largest file that is read whole before the coffer is
// touched. A larger one needs undoing if it fails.
const bufferSize = 2 << 20

// Options say how a tree is stored.
type Options struct {
	vfs.Reporter

	// Mirror removes what the source lacks, and skips files whose fingerprint
	// is unchanged. Otherwise the source is merged in.
	Mirror bool

	// Verify trusts no fingerprint: each file is compared with the stored bytes,
	// and stored afresh if those differ or cannot be read.
	Verify bool

	// Wary leaves out an object of a coffer that is damaged, rather than fail. It
	// takes time, and Verify implies it.
	Wary bool

	// Exclude, if set, says which nodes to treat as absent.
	Exclude func(path string, n vfs.Node) bool

	// Inspect, if set, sees each node that is stored, other than a further hard link
	// or one whose fingerprint is unchanged. An object comes without its attributes.
	Inspect func(n vfs.Node, attrs []vfs.Attr)

	// passed takes the place of Progress for a file that is not read.
	passed func(bytes int64)
}

// Into makes dest the same as src. A file that cannot be read is reported to
// Skip, and stays as it was.
func Into(ctx context.Context, dest *coffer.Object, src vfs.Node, options Options) error {
	if scanner, ok := src.(vfs.Scanner); ok {
		defer scanner.ScanAhead(options.Exclude)()
	}
	was, err := dest.Info()
	if err != nil {
		return err
	}
	return newIngest(ctx, options).store(".", &target{old: dest, fate: reused, was: was, info: src.Info()}, src)
}

// As is Into for the child of dir with a name, which is made or replaced as needed.
func As(ctx context.Context, dir *coffer.Object, name string, src vfs.Node, options Options) error {
	return newIngest(ctx, options).child(".", dir, name, src, true)
}

type ingest struct {
	Options
	ctx    context.Context
	buffer []byte
	skips  int

	comparer vfs.Comparer

	linked  map[uint64]uint64 // a hard-linked source's ID → its object's
	claimed map[uint64]bool   // those objects
}

func newIngest(ctx context.Context, options Options) *ingest {
	if options.Inspect == nil {
		options.Inspect = func(vfs.Node, []vfs.Attr) {}
	}
	if options.passed == nil {
		options.passed = options.Progress
	}
	return &ingest{Options: options, ctx: ctx, linked: map[uint64]uint64{}, claimed: map[uint64]bool{}}
}

// child stores src under a name in dir. If mayExist is unset, the name is free.
func (in *ingest) child(path string, dir *coffer.Object, name string, src vfs.Node, mayExist bool) error {
	if err := in.ctx.Err(); err != nil {
		return err
	}
	info := src.Info()
	var old *coffer.Object
	var was coffer.Info
	if mayExist {
		var err error
		if old, err = dir.Child(name); err == nil {
			was, err = old.Info()
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if old != nil && !in.Mirror && was.Mode.IsDir() != info.Mode.IsDir() && (!was.HasData() || !info.HasData() || was.Children > 0) {
		return fault.At("copy to", old.Path(), fault.Errorf("a file and a directory cannot replace each other; remove it first"))
	}
	keepsHistory := was.Changes > 0 && was.Mode.IsRegular() && info.Mode.IsRegular()
	if was.Changes > 0 && !in.Mirror && was.Mode.Type() != info.Mode.Type() {
		return fault.At("copy to", old.Path(), errHistoryInTheWay)
	}
	if id, seen := in.linked[info.ID]; seen && info.Links > 1 {
		if err := in.relink(dir, name, old, was.ID, id, keepsHistory); !keepsHistory || !errors.Is(err, fs.ErrExist) {
			return err
		}
		in.warn(old, errTwoHistories)
		info.Links = 1
	}
	t := target{dir: dir, name: name, old: old, was: was, info: info}
	switch {
	case old != nil && in.reusable(was, info):
		t.fate = reused
	case keepsHistory:
		t.fate = unshared
	default:
		t.fate, t.was = replaced, coffer.Info{}
	}
	if err := in.store(path, &t, src); !errors.Is(err, errOtherFile) {
		return err
	}
	return in.child(path, dir, name, src, mayExist) // src now describes that other file
}

func (in *ingest) relink(dir *coffer.Object, name string, old *coffer.Object, oldID, id uint64, keepsHistory bool) error {
	if old != nil && oldID == id {
		return nil
	}
	first, err := dir.Tx().ObjectByID(id)
	if err == nil && keepsHistory {
		return linkOver(dir, name, first)
	}
	if err == nil && old != nil {
		err = in.remove(dir, name, old)
	}
	if err != nil {
		return err
	}
	return dir.LinkChild(name, first)
}

func (in *ingest) store(path string, t *target, src vfs.Node) error {
	info := src.Info()
	var o *coffer.Object
	var err error
	switch source, isObject := src.(*vfs.ObjectNode); {
	case !in.Mirror && t.was.Mode.IsDir() && vfs.IsImplied(src): // the directory that is there knows better
		o, err = in.obtain(t)
		info.Mode, info.UID, info.GID = t.was.Mode, t.was.UID, t.was.GID
	case isObject && (in.Mirror || replacesFacets(info, t.was)):
		in.Inspect(src, nil)
		o, err = in.copyObject(t, source)
		in.Progress(info.Size)
	case in.Mirror && !in.Verify && info.Fingerprint != 0 && info.Fingerprint == t.was.Fingerprint:
		o, err = in.obtain(t)
		in.passed(info.Size)
	default:
		o, err = in.storeFacets(t, src)
		info.Meta = src.Info().Meta
	}
	if err == nil && t.was.Changes|info.Changes > 0 {
		err = in.reviewHistory(o, src)
	}
	if err == nil && info.Mode.IsDir() {
		err = in.storeChildren(path, o, t.was.Children, src)
	}
	if skipped, ok := errors.AsType[vfs.SourceError](err); ok {
		if err := in.ctx.Err(); err != nil {
			return err
		}
		delete(in.linked, info.ID)
		in.skip(skipped.Err)
		return nil
	}
	if err != nil {
		return err
	}
	return o.SetMeta(info.Meta)
}

// replacesFacets reports whether a copied object takes the place of all that was
// there. A plain file leaves the keys, and a plain directory the content too.
func replacesFacets(info, was coffer.Info) bool {
	return info.HasData() || !was.HasData() && (vfs.HasContent(info) || was.Size == 0 || !info.Mode.IsDir())
}

// storeChildren fills a directory that had some children before.
func (in *ingest) storeChildren(path string, dir *coffer.Object, had int64, src vfs.Node) error {
	var kept []string
	prune, skips := in.Mirror && had > 0, in.skips
	if prune {
		kept = make([]string, 0, min(had, 1024))
	}
	for child, err := range src.Children() {
		var name string
		if failed, ok := errors.AsType[*vfs.ChildError](err); ok {
			name = failed.Name
			in.skip(err)
		} else if err != nil {
			in.skip(err)
			return nil // what was not listed must not be taken for deleted
		} else {
			name = child.Info().Name
			below := posix.Join(path, name)
			if in.Exclude != nil && in.Exclude(below, child) {
				continue
			}
			if err := checkDepth(dir, name, child); err != nil {
				in.skip(err)
			} else if err := in.child(below, dir, name, child, had > 0); err != nil {
				return err
			}
		}
		if prune {
			kept = append(kept, name)
		}
	}
	if !prune {
		return nil
	}
	// If every kept name is there, the count tells whether others are.
	if now, err := dir.Info(); err != nil || in.skips == skips && now.Children == int64(len(kept)) {
		return err
	}
	return in.removeOthers(dir, kept)
}

func (in *ingest) skip(err error) {
	in.skips++
	in.Skip(err)
}

func (in *ingest) removeOthers(dir *coffer.Object, kept []string) error {
	slices.Sort(kept)
	for child, err := range dir.Children("") {
		if err != nil {
			return err
		}
		info, err := child.Info()
		if _, keep := slices.BinarySearch(kept, info.Name); err == nil && !keep {
			err = in.remove(dir, info.Name, child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
