package changes

import (
	"cmp"
	"crypto/sha256"
	"path"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/schema"
)

// maxRead is the largest file that is read whole to find what it was renamed from.
const maxRead = 16 << 20

// JoinRenames makes one change of each removed path and the added one that it became.
// They are paired if they are one object, or else have equal content, or else are texts that
// share at least half. Empty files and directories are paired only in the first way.
// It reuses the list.
func (p *Pair) JoinRenames(list []Change) ([]Change, error) {
	m := matcher{Pair: p}
	for i := range list {
		switch c := &list[i]; {
		case c.Path == ".":
		case c.Aspects == Added:
			m.added = append(m.added, c)
		case c.Aspects == Removed:
			m.removed = append(m.removed, c)
		}
	}
	for _, step := range [...]func() error{m.byID, m.byContent, m.bySimilarity} {
		if len(m.added) == 0 || len(m.removed) == 0 {
			break
		}
		if err := step(); err != nil {
			return nil, err
		}
		m.added = slices.DeleteFunc(m.added, func(c *Change) bool { return c.Aspects != Added })
		m.removed = slices.DeleteFunc(m.removed, func(c *Change) bool { return c.Aspects != Removed })
	}
	return slices.DeleteFunc(list, func(c Change) bool { return c.Aspects == 0 }), nil
}

// A matcher holds the changes that are not yet paired.
type matcher struct {
	*Pair
	added, removed []*Change
}

// join turns an addition into a rename, and leaves the removal with no aspect.
// It does nothing if either is already paired.
func (m *matcher) join(from, to *Change) error {
	if from.Aspects != Removed || to.Aspects != Added {
		return nil
	}
	aspects, err := m.Compare(from.Old, to.New)
	if err == nil && aspects != Type {
		to.From, to.Old, to.Aspects, from.Aspects = from.Path, from.Old, Renamed|aspects, 0
	}
	return err
}

// joinEqual pairs the changes with equal marks, first those that also keep their last name.
func joinEqual[Mark comparable](m *matcher, marks map[*Change]Mark) error {
	type class struct {
		mark Mark
		name string
	}
	for _, name := range [...]func(string) string{path.Base, func(string) string { return "" }} {
		sources := map[class][]*Change{}
		for _, c := range m.removed {
			if mark, ok := marks[c]; ok && c.Aspects == Removed {
				k := class{mark, name(c.Path)}
				sources[k] = append(sources[k], c)
			}
		}
		for _, c := range m.added {
			mark, ok := marks[c]
			if k := (class{mark, name(c.Path)}); ok && c.Aspects == Added && len(sources[k]) > 0 {
				if err := m.join(sources[k][0], c); err != nil {
					return err
				}
				sources[k] = sources[k][1:]
			}
		}
	}
	return nil
}

// side returns the one object of an addition or a removal.
func (m *matcher) side(c *Change) (*schema.State, *schema.Record) {
	if c.New == nil {
		return m.old, c.Old
	}
	return m.now, c.New
}

func (m *matcher) byID() error {
	if !m.sameFile {
		return nil
	}
	ids := map[*Change]uint64{}
	for _, c := range slices.Concat(m.removed, m.added) {
		ids[c] = cmp.Or(c.Old, c.New).ID
	}
	return joinEqual(m, ids)
}

// A digest stands for a link's target, or for a file's content.
type digest struct {
	target string
	sum    [sha256.Size]byte
	like   *Change // for a large file: the first removed one with that content
}

func (m *matcher) byContent() error {
	removed, added := map[uint64][]*Change{}, map[uint64]bool{}
	for _, c := range m.removed {
		removed[c.Old.Size] = append(removed[c.Old.Size], c)
	}
	for _, c := range m.added {
		added[c.New.Size] = true
	}
	digests := map[*Change]digest{}
	for _, c := range slices.Concat(m.removed, m.added) {
		s, r := m.side(c)
		switch {
		case m.ctx.Err() != nil:
			return m.ctx.Err()
		case r.Kind == schema.KindSymlink:
			digests[c] = digest{target: r.Target}
		case !r.Mode().IsRegular() || r.Size == 0 || !added[r.Size] || removed[r.Size] == nil:
		case r.Size <= maxRead:
			data, err := s.ReadAll(r.Content())
			if err != nil {
				return err
			}
			digests[c] = digest{sum: sha256.Sum256(data)}
		default: // comparing reads nothing that is shared, and stops at the first difference
			for _, like := range removed[r.Size] {
				same, err := m.old.SameBody(like.Old.Content(), s, r.Content())
				if err != nil {
					return err
				}
				if same {
					digests[c] = digest{like: like}
					break
				}
			}
		}
	}
	return joinEqual(m, digests)
}
