package rewrite

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// MaxCopies bounds the copies that are followed at once.
const MaxCopies = 1000

// A Place is where something is that a cut removes, or that has the same content and stays.
type Place struct {
	Path    string
	Facet   schema.Facet // FacetContent for the object itself
	Key     string
	Stays   bool
	Linked  bool // it stays, as another name of a file that is cut
	Similar bool // it stays, but may be an earlier version of a file that is cut
}

// A Trace is a place in a run of states.
type Trace struct {
	Place
	First, Last uint64 // snapshots, or 0 if it is only in the current state
	Current     bool
}

// Traces lists what the cut removes, by the tops of its trees, and the whole files and
// values that stay and equal one that goes. more says that those were too many.
func (c *Cut) Traces(ctx context.Context) (traces []Trace, more bool, _ error) {
	t := tracer{Cut: c, ctx: ctx, live: map[string]bool{}, names: map[uint64][]name{}, open: map[Place]int{}}
	if err := t.learnContent(); err != nil {
		return nil, false, err
	}
	for key := range c.losses { // the oldest state has none before it to turn from
		t.follow(0, key)
	}
	var places []Place
	for state := range len(c.snapshots) + 1 {
		err := t.step(state)
		if err == nil && t.stale {
			places, err = t.places(state)
		}
		if err != nil {
			return nil, false, err
		}
		t.extend(state, places)
	}
	return append(t.traces, c.similarTraces()...), t.more, nil
}

// A tracer goes through the states from the oldest on.
type tracer struct {
	*Cut
	ctx     context.Context
	content contentSet // of all that is cut

	// live has the entries of this state that are cut (false), and the copies (true).
	// The key of a record stands for its object's file.
	live   map[string]bool
	copies int
	names  map[uint64][]name // as far as they have been needed
	stale  bool              // the places may have changed

	open   map[Place]int // indexes of the traces that reach the state before
	traces []Trace
	more   bool
}

type name struct {
	dir  uint64
	name string
}

// subject returns the key that stands for the file or the value that an entry is part of.
func subject(key []byte) []byte {
	switch owner, _ := schema.OwnerOf(key); {
	case owner.Facet == schema.FacetRecord || owner.Facet == schema.FacetContent:
		return recordKey(owner.ID)
	case slices.Contains(schema.ValueFacets[:], owner.Facet):
		return key
	}
	return nil
}

// bodyOf returns the bytes of a subject, which are none if the state lacks it.
func bodyOf(s *schema.State, key []byte) (schema.Body, error) {
	p, found, err := s.Map.Get(key)
	if !found {
		return schema.Body{}, err
	}
	if owner, _ := schema.OwnerOf(key); owner.Facet == schema.FacetRecord {
		r, err := schema.DecodeRecord(owner.ID, p.Value)
		if err != nil {
			return schema.Body{}, err
		}
		return r.Content(), nil
	}
	v, err := schema.DecodeValue(p.Value)
	if v.IsItem {
		return schema.Body{}, err
	}
	return v.Data.Body(), err
}

// eachSubject visits the files and values that may differ in a state, and the directory entries that do.
func (t *tracer) eachSubject(state int, visit func(key []byte) error, link func(store.Change)) error {
	var last []byte
	for c, err := range t.candidates(state) {
		if err := cmp.Or(err, t.ctx.Err()); err != nil {
			return err
		}
		if key := subject(c.Key); key != nil && !slices.Equal(key, last) {
			last = slices.Clone(key)
			err = visit(last)
		} else if owner, _ := schema.OwnerOf(c.Key); owner.Facet == schema.FacetChildren {
			link(c)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isCut reports whether a state loses a subject, or one of its names.
func (t *tracer) isCut(state int, key []byte) bool {
	owner, _ := schema.OwnerOf(key)
	l := t.lossOf(state, key)
	return l.entry || l.links > 0 || t.hides(state, owner.ID)
}

func (t *tracer) learnContent() error {
	for state := range len(t.snapshots) + 1 {
		now := t.at(state)
		err := t.eachSubject(state, func(key []byte) error {
			if !t.isCut(state, key) {
				return nil
			}
			b, err := bodyOf(now, key)
			t.content.add(now, b)
			return err
		}, func(store.Change) {})
		if err != nil {
			return err
		}
	}
	return nil
}

// follow notes whether an entry is cut in a state.
func (t *tracer) follow(state int, key string) {
	if owner, _ := schema.OwnerOf([]byte(key)); owner.Facet == schema.FacetBacklinks {
		return
	}
	if isCopy, known := t.live[key]; t.lossOf(state, []byte(key)).entry {
		t.live[key], t.stale = false, true
	} else if known && !isCopy {
		delete(t.live, key)
		t.stale = true
	}
}

func (t *tracer) step(state int) error {
	now := t.at(state)
	t.stale = t.stale || len(t.emerging[state]) > 0
	for _, key := range t.turning[state] {
		t.follow(state, key)
	}
	return t.eachSubject(state, func(key []byte) error {
		if t.live[string(key)] {
			delete(t.live, string(key))
			t.copies, t.stale = t.copies-1, true
		}
		owner, _ := schema.OwnerOf(key)
		l := t.lossOf(state, key)
		if l.entry || t.hides(state, owner.ID) {
			return nil
		}
		b, err := bodyOf(now, key)
		isCopy := l.links > 0
		if err == nil && !isCopy {
			isCopy, err = t.content.has(t.ctx, now, b)
		}
		if t.more = t.more || isCopy && t.copies == MaxCopies; isCopy && t.copies < MaxCopies {
			t.live[string(key)], t.copies, t.stale = true, t.copies+1, true
		}
		return err
	}, func(c store.Change) {
		for _, side := range [...]block.Payload{c.Old, c.New} {
			if l, _ := schema.DecodeLink(side.Value); t.names[l.ID] != nil {
				delete(t.names, l.ID)
				t.stale = true
			}
		}
	})
}

func (t *tracer) places(state int) (places []Place, _ error) {
	now := t.at(state)
	t.stale = false
	keys := slices.Sorted(maps.Keys(t.live))
	var ids []uint64
	keys = slices.DeleteFunc(keys, func(key string) bool {
		owner, _ := schema.OwnerOf([]byte(key))
		ids = append(ids, owner.ID)
		return t.hides(state, owner.ID)
	})
	if err := t.findNames(now, ids); err != nil {
		return nil, err
	}
	for _, key := range keys {
		owner, _ := schema.OwnerOf([]byte(key))
		p, child := Place{Facet: owner.Facet, Stays: t.live[key]}, ""
		switch owner.Facet {
		case schema.FacetChildren:
			p.Facet, child = schema.FacetContent, key[len(recordKey(owner.ID)):]
		case schema.FacetRecord:
			p.Facet, p.Linked = schema.FacetContent, t.lossOf(state, []byte(key)).links > 0
		default:
			if p.Facet == schema.FacetDictionary || p.Facet == schema.FacetMembers {
				p.Facet = schema.FacetRepository // a key is one place
			}
			var err error
			if p.Key, err = userKey(now, owner, []byte(key)); err != nil {
				return nil, err
			}
		}
		for _, path := range t.paths(state, owner.ID, child, 0) {
			p.Path = cmp.Or(path, ".")
			places = append(places, p)
		}
	}
	return places, nil
}

func userKey(s *schema.State, owner schema.Owner, entry []byte) (string, error) {
	r, err := s.Record(owner.ID)
	p, getErr := payloadOf(s, entry)
	if err := cmp.Or(err, getErr); err != nil || r == nil {
		return "", err
	}
	e, err := s.DecodeElement(owner.Facet, r.KeyStart(owner.Facet), entry, p.Value)
	return string(e.Key), err
}

// findNames learns the names of some objects, and of the directories above them.
func (t *tracer) findNames(now *schema.State, ids []uint64) error {
	for seen := map[uint64]bool{}; len(ids) > 0; {
		ids = slices.DeleteFunc(ids, func(id uint64) bool { was := seen[id]; seen[id] = true; return was })
		unknown := slices.DeleteFunc(slices.Clone(ids), func(id uint64) bool { return t.names[id] != nil })
		err := now.FindNames(unknown, func(id, dir uint64, child string) { t.names[id] = append(t.names[id], name{dir, child}) })
		if err != nil {
			return err
		}
		var above []uint64
		for _, id := range ids {
			for _, n := range t.names[id] {
				above = append(above, n.dir)
			}
		}
		ids = above
	}
	return nil
}

// paths returns the paths of an object that the cut leaves, each followed by a rest.
func (t *tracer) paths(state int, id uint64, rest string, depth int) (paths []string) {
	if id == schema.RootID || depth > schema.MaxPathSize {
		return []string{rest}
	}
	if rest != "" {
		rest = "/" + rest
	}
	for _, n := range t.names[id] {
		if !t.isCut(state, schema.ChildKey(nil, n.dir, n.name)) {
			paths = append(paths, t.paths(state, n.dir, n.name+rest, depth+1)...)
		}
	}
	return paths
}

// extend adds a state to the traces of its places.
func (t *tracer) extend(state int, places []Place) {
	open := make(map[Place]int, len(places))
	for _, p := range places {
		i, continues := t.open[p]
		if _, repeated := open[p]; repeated {
			continue
		} else if !continues {
			i, t.traces = len(t.traces), append(t.traces, Trace{Place: p})
		}
		trace := &t.traces[i]
		if open[p], trace.Current = i, state == len(t.snapshots); !trace.Current {
			trace.Last = t.snapshots[state].Number
			trace.First = cmp.Or(trace.First, trace.Last)
		}
	}
	t.open = open
}
