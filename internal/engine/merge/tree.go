package merge

import (
	"cmp"
	"path"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// This file adds and removes names in the target. A directory keeps its time meanwhile,
// since that is merged like its mode.

func (m *merger) remove(name string) error {
	dir, err := changes.Find(m.target.State, path.Dir(name))
	if err != nil {
		return err
	}
	modified := dir.Time()
	if err := m.target.Unlink(dir.ID, path.Base(name)); err != nil {
		return err
	}
	return m.edit(dir.ID, func(dir *schema.Record) error {
		dir.SetTime(modified)
		return nil
	})
}

// edit changes an object of the target.
func (m *merger) edit(id uint64, change func(*schema.Record) error) error {
	r, err := m.target.Record(id)
	if err != nil {
		return err
	}
	r.Dirty, m.report.Changed = true, true
	return change(r)
}

// empty leaves a directory that they have removed with only the children that we have there.
func (m *merger) empty(s *step) error {
	r := s.ours.is
	if r.Size == 0 && !r.HasData() {
		return nil
	}
	return m.edit(r.ID, func(r *schema.Record) error {
		err := m.target.Clear(r, false)
		r.Size = 0
		return cmp.Or(err, m.target.ClearHistory(r))
	})
}

// add copies an object to a path that is free, and returns its id. That is 0 if a
// conflict has left no directory for it.
func (m *merger) add(name string, source *schema.State, from *schema.Record) (uint64, error) {
	dir, err := m.directory(path.Dir(name))
	if dir == 0 {
		return 0, err
	}
	var twin uint64
	if source == m.theirs.State {
		twin, err = m.linkedTwin(from)
	}
	if m.made[name] = true; err != nil {
		return 0, err
	}
	if twin != 0 {
		return twin, m.link(dir, path.Base(name), twin)
	}
	id, err := m.create(dir, path.Base(name), from)
	if err != nil {
		return 0, err
	}
	return id, m.edit(id, func(r *schema.Record) error { return m.target.Fill(r, source, from) })
}

// create makes an empty object with the type, mode, owner and time of another.
func (m *merger) create(dir uint64, name string, like *schema.Record) (_ uint64, err error) {
	r := &schema.Record{Parent: dir, Kind: like.Kind, Permissions: like.Permissions, UID: like.UID, GID: like.GID, Dirty: true}
	r.SetTime(like.Time())
	if r.ID, err = m.target.NewID(); err == nil {
		err = m.enter(dir, name, r)
	}
	if err != nil {
		return 0, err
	}
	return r.ID, m.target.Hold(r)
}

func (m *merger) link(dir uint64, name string, id uint64) error {
	var linked schema.Record
	err := m.edit(id, func(r *schema.Record) error {
		r.ExtraLinks, r.Parent = r.ExtraLinks+1, 0
		linked = *r
		return nil
	})
	if err != nil {
		return err
	}
	return m.enter(dir, name, &linked)
}

func (m *merger) enter(dir uint64, name string, child *schema.Record) error {
	return m.edit(dir, func(dir *schema.Record) error {
		defer dir.SetTime(dir.Time())
		return m.target.AddLink(dir, name, child)
	})
}

// directory returns the id of the target's object at a path where they have children.
// It makes one again that we have removed, and returns 0 if a file of ours stays in the way.
func (m *merger) directory(name string) (uint64, error) {
	r, err := changes.Find(m.target.State, name)
	like, theirErr := changes.Find(m.theirs.State, name)
	switch err = cmp.Or(err, theirErr); {
	case err != nil:
		return 0, err
	case r != nil && mayStandFor(r, like):
		return r.ID, nil
	case r != nil:
		if takes, err := m.takesTheirs(Conflict{Path: name, Kind: KindType}); !takes {
			return 0, err
		}
		if err := m.remove(name); err != nil {
			return 0, err
		}
	}
	parent, err := m.directory(path.Dir(name))
	if parent == 0 {
		return 0, err
	}
	return m.create(parent, path.Base(name), like)
}

// mayStandFor reports whether an object can take the children of another.
func mayStandFor(r, like *schema.Record) bool {
	return r.ID == schema.RootID || r.Parent != 0 && (r.Kind == like.Kind || r.Mode().IsDir())
}
