package ingest

import (
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

var errNotDirectory = fault.Errorf("not a directory; name one, or remove this first")

// A Destination is a path in a coffer, with what decides where a source lands there.
type Destination struct {
	Path  string // empty for the root
	Shown string // for messages
	Name  string // the source's, for when it goes into a directory

	Fresh    bool // the coffer is made for this copy
	Contents bool // the source's children go into the destination itself
	IsDir    bool // it was written with a slash at its end
	Exact    bool // it is the copy itself, even if it is a directory

	Origin uint64      // the object that a move's source shows through a mount, or 0
	Note   func(error) // is Warn for what takes nothing from the copy
}

// find returns nil if nothing is there.
func (d Destination) find(tx *coffer.Tx) (*coffer.Object, coffer.Info, error) {
	o, err := tx.Object(d.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, coffer.Info{}, nil
	} else if err != nil {
		return nil, coffer.Info{}, err
	}
	info, err := o.Info()
	return o, info, err
}

// Copy stores src at or below a destination, by the rules of cp -a.
func Copy(ctx context.Context, tx *coffer.Tx, to Destination, src vfs.Node, options Options) error {
	dest, was, err := to.find(tx)
	if err != nil {
		return err
	}
	info := src.Info()
	object, isObject := src.(*vfs.ObjectNode)
	becomesRoot := (to.Fresh || to.Exact) && to.Path == "" && (info.Mode.IsDir() || isObject && info.Mode.IsRegular() && !to.IsDir)

	// The source goes to the child of dir with a name, or else into dest itself.
	var dir *coffer.Object
	var name string
	switch {
	case becomesRoot || dest != nil && (to.Contents || to.Exact && isObject && canBecome(was, info)):
	case to.Exact && to.Path == "":
		err = fault.At("copy to", dest.Path(), fault.New(fs.ErrInvalid, "a file cannot take the place of a whole coffer; name a path in it"))
	case dest != nil && (was.Mode.IsDir() && !to.Exact || to.Path == "") || to.IsDir && !info.Mode.IsDir():
		name = to.Name
		dir, err = tx.Create(to.Path, nil)
		if to.Path == "" && !to.IsDir && was.HasData() && info.HasData() {
			to.Note(fault.Errorf("%s exists, so it got %s as %[1]s/%[3]s; to replace what it holds, use cp -T", to.Shown, src.Path(), name))
		}
	case dest != nil && info.Mode.IsRegular() && was.Mode.IsRegular():
	default:
		name = path.Base(to.Path)
		dir, err = tx.Create(path.Dir(to.Path), nil)
	}
	if err == nil {
		err = checkNotIntoItself(src, dest, dir, name, false)
	}
	if err == nil && to.Origin != 0 {
		err = checkNotOrigin(tx, to.Origin, dest, dir, name)
	}
	if err == nil && to.Exact && isObject && dir == nil && !to.Contents && !info.HasData() {
		err = dest.CopyFrom(object.Object) // a plain one would leave the keys
	}
	switch {
	case err != nil:
		return err
	case dir != nil:
		return As(ctx, dir, name, src, options)
	case becomesRoot || !to.Contents || was.Mode.IsDir():
		return Into(ctx, dest, src, options)
	}
	return fault.At("copy to", dest.Path(), errNotDirectory)
}

// canBecome reports whether one object can take another's facets and keep its place.
// One that has keys counts as a directory or a file by whether it has content.
func canBecome(was, info coffer.Info) bool {
	isPlain := func(i coffer.Info) bool { return i.Mode.IsDir() || i.Mode.IsRegular() }
	return isPlain(was) && isPlain(info) && (was.Mode.Type() == info.Mode.Type() || was.HasData() || info.HasData())
}

// checkNotOrigin keeps a move through a mount from writing into or around its own source.
func checkNotOrigin(tx *coffer.Tx, id uint64, dest, dir *coffer.Object, name string) error {
	o, err := tx.ObjectByID(id)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	origin, err := vfs.FromObject("", o)
	if err != nil {
		return err
	}
	return checkNotIntoItself(origin, dest, dir, name, true)
}

// LeadsTo reports whether following a path in the object's coffer ends at the object.
func LeadsTo(path string, o *coffer.Object) bool {
	end, err := o.Tx().Object(path)
	if err != nil {
		return false
	}
	a, errA := end.Info()
	b, errB := o.Info()
	return errA == nil && errB == nil && a.ID == b.ID
}

func checkNotIntoItself(src vfs.Node, dest, dir *coffer.Object, name string, mirror bool) error {
	source, ok := src.(*vfs.ObjectNode)
	if !ok {
		return nil
	}
	if dir != nil {
		if dest, _ = dir.Child(name); dest == nil { // what is missing, or unreadable, is not the source
			dest, mirror = dir, false
		}
	}
	if link := source.Object; dest != dir && source.Info().Target != "" && link.Tx() == dest.Tx() && LeadsTo(link.Path(), dest) {
		return vfs.OverTarget("copy to", dest.Path())
	}
	inside, err := source.Object.Contains(dest)
	if err == nil && !inside && mirror {
		inside, err = dest.Contains(source.Object)
	}
	if inside {
		return vfs.IntoItself(dest.Path())
	}
	return err
}
