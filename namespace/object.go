package namespace

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// An objectPlace is a path in a coffer, or in one of its snapshots.
type objectPlace struct {
	volume   *volume
	snapshot string
	inner    string // empty for the root

	// always says that it is made when it is first read, as PERMINFO is.
	always bool
}

func (p objectPlace) cofferName() string {
	if p.snapshot == "" {
		return p.volume.name
	}
	return p.volume.name + "@" + p.snapshot
}

func (p objectPlace) String() string { return strings.TrimSuffix(p.cofferName()+"/"+p.inner, "/") }

func (p objectPlace) baseName() string {
	if p.inner != "" {
		return filepath.Base(p.inner)
	}
	name := filepath.Base(p.volume.name)
	if hasCofferName(name) && len(name) > len(".cff") {
		return name[:len(name)-len(".cff")]
	}
	return name
}

func (p objectPlace) backing() string {
	if p.volume.onHost {
		return p.volume.key
	}
	return ""
}

// isWhole reports whether the place is a coffer's root, as it is now.
func (p objectPlace) isWhole() bool { return p.inner+p.snapshot == "" }

// isFile reports whether the place is a whole coffer on the host.
func (p objectPlace) isFile() bool { return p.volume.onHost && p.isWhole() }

func (p objectPlace) below(rest string) (place, error) {
	for name := range strings.SplitSeq(rest, "/") {
		p = p.child(name)
	}
	return p, nil
}

func (p objectPlace) child(name string) objectPlace {
	if name != "" && name != "." {
		p.inner, p.always = strings.TrimPrefix(p.inner+"/"+name, "/"), false
	}
	return p
}

// qualify completes the path in an error, unless that is the coffer's own.
func (p objectPlace) qualify(err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok && (named.Path == p.volume.key || named.Path == p.volume.name) {
		return err
	}
	return fault.Within(p.cofferName(), err)
}

func (p objectPlace) find(tx *coffer.Tx, follow bool) (o *coffer.Object, err error) {
	if p.snapshot != "" {
		if tx, err = tx.At(p.snapshot); err != nil {
			return nil, fault.At("open", p.volume.name, err)
		}
	}
	if follow {
		o, err = tx.Object(p.inner)
	} else {
		o, err = tx.ObjectNoFollow(p.inner)
	}
	return o, p.qualify(err)
}

func (p objectPlace) readIn(tx *coffer.Tx, follow bool, fn func(vfs.Node) error) error {
	o, err := p.find(tx, follow)
	if err != nil {
		return err
	}
	n, err := vfs.FromObject(p.cofferName(), o)
	if err != nil {
		return err
	}
	return fn(n)
}

func (p objectPlace) view(fn func(*coffer.Tx) error) error {
	if p.always && (p.volume.missing() || p.inner != "" && !p.exists()) {
		if err := p.mkdir(context.Background()); err != nil {
			return err
		}
	}
	db, err := p.volume.db(false)
	if err != nil {
		return err
	}
	var fnErr error
	if err := db.View(func(tx *coffer.Tx) error { fnErr = fn(tx); return fnErr }); fnErr == nil {
		return p.qualify(err)
	}
	return fnErr
}

func (p objectPlace) exists() bool {
	p.always = false
	return p.view(func(tx *coffer.Tx) error { _, err := p.find(tx, false); return err }) == nil
}

func (p objectPlace) read(follow bool, _ func(error), fn func(vfs.Node) error) error {
	return p.view(func(tx *coffer.Tx) error { return p.readIn(tx, follow, fn) })
}

func (p objectPlace) update(ctx context.Context, fn func(*coffer.Tx) error) error {
	if p.snapshot != "" {
		return fault.At("write", p.String(), fault.Errorf("a snapshot is %w; copy from it, or restore it", coffer.ErrReadOnly))
	}
	return p.volume.update(ctx, fn)
}

// change is update for work whose errors all name paths within the coffer.
func (p objectPlace) change(ctx context.Context, fn func(*coffer.Tx) error) error {
	return p.update(ctx, func(tx *coffer.Tx) error { return p.qualify(fn(tx)) })
}

func (p objectPlace) mkdir(ctx context.Context) error {
	return p.change(ctx, p.mkdirIn)
}

func (p objectPlace) mkdirIn(tx *coffer.Tx) error {
	o, err := tx.Create(p.inner, nil)
	if err != nil {
		return err
	}
	info, err := o.Info()
	if err == nil && !info.Mode.IsDir() {
		err = fault.At("mkdir", o.Path(), fault.New(fs.ErrExist, "it exists, and is not a directory; choose another name"))
	}
	return err
}
