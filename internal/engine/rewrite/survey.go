package rewrite

import (
	"cmp"
	"context"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A Target is what a purge is to remove.
type Target struct {
	Path []string // the names from the root; no symbolic link is followed

	// EntryKey, if set, makes the target one key of the object at Path. It gives what
	// [schema.Record.EntryKey] does for that key.
	EntryKey func(*schema.Record, schema.Facet) ([]byte, error)
}

// Survey finds the cut that removes a target from every state. An object that loses
// its last name in one state goes from all earlier ones, whatever it was called there.
// So does a key. The time follows the size of the target and what the snapshots changed.
func Survey(ctx context.Context, source *store.Tx, target Target) (*Cut, error) {
	snapshots, err := source.Snapshots()
	if err != nil {
		return nil, err
	}
	c := &Cut{source: source, snapshots: snapshots, until: map[uint64]int{}, losses: map[string][]lossFrom{},
		turning: map[int][]string{}, emerging: map[int][]uint64{}}
	s := surveyor{Cut: c, Target: target, ctx: ctx, later: c.at(-1),
		links: map[string]uint64{}, holders: map[uint64][][]byte{}, forerunners: map[int][]string{}}
	for s.state = len(snapshots); s.state >= 0; s.state-- {
		s.now = c.at(s.state)
		if err := cmp.Or(ctx.Err(), s.stepBack()); err != nil {
			return nil, err
		}
		s.later = s.now
	}
	return c, nil
}

// A surveyor goes through the states from the newest back.
type surveyor struct {
	*Cut
	Target
	ctx context.Context

	state      int
	now, later *schema.State

	pathKey string              // of the directory entry at the target's path
	links   map[string]uint64   // the directory entries that are cut, with their objects
	suspect []uint64            // objects that may have lost their last name
	holders map[uint64][][]byte // the objects that lose the key, with those entries

	forerunners map[int][]string // by state, the paths that were renamed to what is hidden
}

func (s *surveyor) stepBack() error {
	pathKey, id, err := s.resolve(s.Path)
	if err != nil {
		return err
	}
	revisit := map[uint64]bool{}
	var links [][]byte
	if s.EntryKey != nil {
		if _, known := s.holders[id]; id != 0 && !known {
			s.holders[id], revisit[id] = nil, true
		}
	} else if pathKey != s.pathKey {
		links = append(links, []byte(pathKey), []byte(s.pathKey))
		s.pathKey = pathKey
	}
	if s.state < len(s.snapshots) {
		for c, err := range store.Diff(s.now.Map, s.later.Map, nil) {
			if err := cmp.Or(err, s.ctx.Err()); err != nil {
				return err
			}
			owner, _ := schema.OwnerOf(c.Key)
			if _, holds := s.holders[owner.ID]; holds {
				revisit[owner.ID] = true
			}
			switch {
			case s.EntryKey != nil:
			case owner.Facet == schema.FacetChildren:
				err = s.reviewLink(c.Key, c.Old)
			case owner.Facet == schema.FacetRecord && s.lossOf(s.state, c.Key).links > 0:
				s.suspect = append(s.suspect, owner.ID)
			case s.hides(s.state, owner.ID) && holdsValues(owner.Facet) && c.Old.Kind != block.Tombstone:
				err = s.hideStreams(c.Old.Value)
			}
			if err != nil {
				return err
			}
		}
	}
	for id := range revisit {
		if err := s.reviewKey(id); err != nil {
			return err
		}
	}
	if s.EntryKey != nil {
		return nil
	}
	for _, key := range links {
		if err := s.reviewStoredLink(key); err != nil {
			return err
		}
	}
	if err := cmp.Or(s.hideForerunners(), s.hideNameless()); err != nil || len(s.until) == 0 {
		return err
	}
	return s.noteForerunners()
}

// reviewStoredLink is reviewLink for a key that need not have changed, or an empty one.
func (s *surveyor) reviewStoredLink(key []byte) error {
	if len(key) == 0 {
		return nil
	}
	p, err := payloadOf(s.now, key)
	return cmp.Or(err, s.reviewLink(key, p))
}

func holdsValues(f schema.Facet) bool {
	return f == schema.FacetLog || slices.Contains(schema.ValueFacets[:], f)
}

// resolve returns the directory entry at a path and its object, if there is one.
func (s *surveyor) resolve(path []string) (key string, id uint64, _ error) {
	id = schema.RootID
	for _, name := range path {
		l, found, err := s.now.Lookup(id, name)
		if !found {
			return "", 0, err
		}
		key, id = string(schema.ChildKey(nil, id, name)), l.ID
	}
	return key, id, nil
}

// lose changes what an entry loses, from this state back.
func (s *surveyor) lose(key []byte, change func(*loss)) {
	if owner, _ := schema.OwnerOf(key); s.hides(s.state, owner.ID) {
		return
	}
	list := s.losses[string(key)]
	if len(list) == 0 || list[len(list)-1].state != s.state {
		list = append(list, lossFrom{s.state, s.lossOf(s.state, key)})
		s.losses[string(key)], s.turning[s.state+1] = list, append(s.turning[s.state+1], string(key))
	}
	change(&list[len(list)-1].loss)
}

// count cuts an entry (+1), or no longer does (-1).
func (s *surveyor) count(key []byte, n int) {
	owner, _ := schema.OwnerOf(key)
	s.lose(key, func(l *loss) { l.entry = n > 0 })
	s.lose(recordKey(owner.ID), func(l *loss) { l.counts[owner.Facet] += n })
}

// countLink is count for a directory entry. Its object loses a link, and any backlink.
func (s *surveyor) countLink(key []byte, id uint64, n int) {
	s.count(key, n)
	s.lose(recordKey(id), func(l *loss) { l.links += n })
	dir, _ := schema.OwnerOf(key)
	s.lose(schema.BacklinkKey(nil, id, dir.ID, string(key[len(recordKey(dir.ID)):])), func(l *loss) { l.entry = n > 0 })
}

// reviewLink decides anew about a directory entry, given what this state has there.
func (s *surveyor) reviewLink(key []byte, p block.Payload) error {
	if id, was := s.links[string(key)]; was {
		delete(s.links, string(key))
		s.countLink(key, id, -1)
	}
	if p.Kind == block.Tombstone {
		return nil
	}
	l, err := schema.DecodeLink(p.Value)
	if dir, _ := schema.OwnerOf(key); err == nil && (string(key) == s.pathKey || s.hides(s.state, dir.ID) || s.hides(s.state, l.ID)) {
		s.links[string(key)], s.suspect = l.ID, append(s.suspect, l.ID)
		s.countLink(key, l.ID, +1)
	}
	return err
}

// hideNameless hides the objects that have no name left, and so on down.
func (s *surveyor) hideNameless() error {
	for len(s.suspect) > 0 {
		id := s.suspect[len(s.suspect)-1]
		if s.suspect = s.suspect[:len(s.suspect)-1]; s.hides(s.state, id) {
			continue
		}
		r, err := s.now.Record(id)
		if err == nil && r != nil && uint64(s.lossOf(s.state, recordKey(id)).links) > r.ExtraLinks {
			err = s.hideObject(r)
		}
		if err := cmp.Or(err, s.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (s *surveyor) hide(id uint64) {
	if id != 0 && !s.hides(s.state, id) {
		s.until[id], s.emerging[s.state+1] = s.state+1, append(s.emerging[s.state+1], id)
	}
}

func (s *surveyor) hideObject(r *schema.Record) error {
	s.hide(r.ID)
	for f, count := range r.Counts {
		facet := schema.Facet(f)
		if count == 0 {
			continue
		}
		for e, err := range s.now.Map.Cursor(r.Prefix(nil, facet)).All() {
			switch {
			case err != nil:
			case facet == schema.FacetChildren:
				err = s.reviewLink(e.Key, e.Payload())
			default:
				err = s.hideStreams(e.Value)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// hideStreams hides the large key and data of a stored value.
func (s *surveyor) hideStreams(stored []byte) error {
	v, err := schema.DecodeValue(stored)
	s.hide(v.Key.ID)
	s.hide(v.Data.ID)
	return err
}

// reviewKey finds anew the entries that an object has under the target's key.
func (s *surveyor) reviewKey(id uint64) error {
	for _, key := range s.holders[id] {
		s.count(key, -1)
	}
	s.holders[id] = nil
	r, err := s.now.Record(id)
	if r == nil {
		return err
	}
	for f := schema.FacetRepository; f <= schema.FacetMembers; f++ {
		if r.Counts[f] == 0 {
			continue
		}
		prefix, err := s.EntryKey(r, f)
		if err != nil {
			return err
		}
		for e, err := range s.now.Map.Cursor(prefix).All() {
			if err == nil && f == schema.FacetRepository && len(e.Key) > len(prefix) {
				break // a longer key
			}
			if err := cmp.Or(err, s.hideStreams(e.Value)); err != nil {
				return err
			}
			s.holders[id] = append(s.holders[id], slices.Clone(e.Key))
			s.count(e.Key, +1)
		}
	}
	return nil
}
