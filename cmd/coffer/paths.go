package main

import (
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// coffer opens the whole coffer that a FILE argument names. It must exist.
func (a *app) coffer(path string, writable bool) (*coffer.DB, error) {
	h, err := a.ns.Locate(path)
	if err != nil {
		return nil, err
	}
	location, err := h.Location(false)
	if err == nil && location.Path+location.Snapshot != "" {
		err = fault.At("open", path, fault.Errorf("that is in a coffer; name the coffer itself"))
	}
	if err == nil && writable {
		location, err = h.Location(true)
	}
	return location.DB, err
}

// view calls fn with an existing object.
func (a *app) view(path string, fn func(*coffer.Object) error) error {
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	return h.View(fn)
}

// update calls fn with an object, which is made if it is missing.
func (a *app) update(path string, options *coffer.ObjectOptions, fn func(*coffer.Object) error) error {
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	return h.Update(a.ctx, options, fn)
}

// updateExisting is update for an object that must exist.
func (a *app) updateExisting(path string, fn func(*coffer.Object) error) error {
	if err := a.view(path, func(*coffer.Object) error { return nil }); err != nil {
		return err
	}
	return a.update(path, nil, fn)
}

// each calls do for every path, even after one has failed.
func (a *app) each(paths []string, do func(path string) error) (err error) {
	for _, path := range paths {
		if a.ctx.Err() != nil {
			return a.ctx.Err()
		}
		err = errors.Join(err, do(path))
	}
	return err
}
