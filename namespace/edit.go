package namespace

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Mkdir makes directories, with their parents, unless they exist. Those of one
// coffer are made in one transaction.
func (ns *Namespace) Mkdir(ctx context.Context, paths ...string) error {
	return ns.editEach(ctx, paths, objectPlace.mkdirIn, func(p place) error { return p.mkdir(ctx) })
}

// Remove removes objects and files; if recursive is set, with all below them.
// Those of one coffer, or one NuFX archive, go in one transaction.
func (ns *Namespace) Remove(ctx context.Context, recursive bool, paths ...string) error {
	for _, name := range paths {
		h, err := ns.Open(name)
		if err != nil {
			return err
		}
		if p, ok := h.place.(objectPlace); ok && p.inner == "" {
			return fault.At("remove", p.String(), fault.Errorf("that is a whole coffer; name what is in it, or delete its file with the host's own tools"))
		}
		if p, ok := h.place.(hostPlace); ok {
			if err := p.checkRemovable(); err != nil {
				return err
			}
		}
	}
	paths, err := ns.removeFromArchives(ctx, recursive, paths)
	if err != nil {
		return err
	}
	return ns.editEach(ctx, paths,
		func(p objectPlace, tx *coffer.Tx) error {
			if recursive {
				return tx.RemoveAll(p.inner)
			}
			return tx.Remove(p.inner)
		},
		func(p place) error {
			if recursive {
				return os.RemoveAll(p.String())
			}
			err := os.Remove(p.String())
			if errors.Is(err, fs.ErrExist) { // as the host calls a directory that is not empty
				err = fault.At("remove", p.String(), coffer.ErrNotEmpty)
			}
			return err
		})
}

// editEach calls inCoffer for the paths of each coffer in one transaction, and
// elsewhere for the others.
func (ns *Namespace) editEach(ctx context.Context, paths []string, inCoffer func(objectPlace, *coffer.Tx) error, elsewhere func(place) error) error {
	var groups [][]objectPlace
	var others []place
	for _, name := range paths {
		p, err := ns.locate(name)
		if err != nil {
			return err
		}
		object, ok := p.(objectPlace)
		i := slices.IndexFunc(groups, func(g []objectPlace) bool { return g[0].volume == object.volume && g[0].snapshot == object.snapshot })
		switch {
		case !ok:
			others = append(others, p)
		case i < 0:
			groups = append(groups, []objectPlace{object})
		default:
			groups[i] = append(groups[i], object)
		}
	}
	for _, group := range groups {
		if err := group[0].change(ctx, func(tx *coffer.Tx) error {
			for _, p := range group {
				if err := inCoffer(p, tx); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	for _, p := range others {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := elsewhere(p); err != nil {
			return err
		}
	}
	return nil
}
