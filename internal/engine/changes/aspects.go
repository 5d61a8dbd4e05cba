package changes

import (
	"bytes"
	"cmp"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// Aspects are the ways in which two objects differ.
type Aspects uint

// The aspects. An object that was added, was removed or changed its type has no other.
const (
	Added Aspects = 1 << iota
	Removed
	Type
	Renamed
	Content // also a link's target, or a device's number
	Data    // the repository, dictionary or stack
	Mode
	Attributes
	Owner
	Time
	History
	Layout // the number of hard links, or how keys are kept
)

// Names spells the aspects out.
func (a Aspects) Names() (names []string) {
	for i, name := range [...]string{"added", "removed", "type", "renamed", "content", "data", "mode", "attributes", "owner", "time", "history", "layout"} {
		if a&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Compare says how an object of the old state differs from one of the new, apart
// from their children. Either may be nil.
func (p *Pair) Compare(a, b *schema.Record) (Aspects, error) {
	switch {
	case a == nil && b == nil:
		return 0, nil
	case a == nil:
		return Added, nil
	case b == nil:
		return Removed, nil
	}
	aspects := p.compareRecords(a, b)
	if aspects == Type {
		return Type, nil
	}
	for _, facet := range [...]struct {
		aspect Aspects
		same   func(*Pair, *schema.Record, *schema.Record) (bool, error)
	}{{Content, (*Pair).SameContent}, {Data, (*Pair).sameData}, {Attributes, (*Pair).sameAttributes}, {History, (*Pair).sameHistory}} {
		if aspects&facet.aspect != 0 {
			continue
		}
		same, err := facet.same(p, a, b)
		if err != nil {
			return 0, err
		}
		if !same {
			aspects |= facet.aspect
		}
	}
	return aspects, nil
}

// compareRecords returns the aspects that show in the records alone.
func (p *Pair) compareRecords(a, b *schema.Record) (aspects Aspects) {
	if a.Mode().Type() != b.Mode().Type() {
		return Type
	}
	mark := func(aspect Aspects, differs bool) {
		if differs {
			aspects |= aspect
		}
	}
	mark(Content, a.Size != b.Size || a.Target != b.Target || a.Device != b.Device)
	mark(Data, (a.HasData() || b.HasData()) && ((a.Seed == 0) != (b.Seed == 0) || a.KeyOrder != b.KeyOrder || a.ItemOrder != b.ItemOrder))
	for f := schema.FacetRepository; f.IsData(); f++ {
		mark(Data, a.Counts[f] != b.Counts[f])
	}
	mark(Mode, a.Mode() != b.Mode())
	mark(Attributes, a.Counts[schema.FacetAttributes] != b.Counts[schema.FacetAttributes])
	mark(Owner, p.options.Times && (a.UID != b.UID || a.GID != b.GID))
	mark(Time, p.options.Times && !a.Time().Equal(b.Time()))
	mark(History, a.Changes != b.Changes || a.Counts[schema.FacetLog] != b.Counts[schema.FacetLog])
	mark(Layout, p.options.Layout && (a.ExtraLinks != b.ExtraLinks || a.Kind != b.Kind || a.LastMember != b.LastMember ||
		a.BlockSize != b.BlockSize || !a.SameOrder(b)))
	return aspects
}

// SameContent reports whether an object of the old state has the bytes of one of the new.
// For two states of one object it reads only where the pieces differ.
func (p *Pair) SameContent(a, b *schema.Record) (bool, error) {
	if !p.isOne(a, b) || a.Size != b.Size || a.Size == 0 {
		return p.old.SameBody(a.Content(), p.now, b.Content())
	}
	stream := schema.ContentStream(a.ID)
	for c, err := range store.Diff(p.old.Map, p.now.Map, []byte(stream.Key)) {
		same := false
		if err = cmp.Or(err, p.ctx.Err()); err == nil {
			same, err = p.sameAtPiece(stream, c)
		}
		if !same {
			return false, err
		}
	}
	return true, nil
}

// sameAtPiece compares the two states of a stream over the range of a piece that has changed.
func (p *Pair) sameAtPiece(stream content.Stream, c store.Change) (bool, error) {
	var pieces []content.Piece
	for _, side := range [...]block.Payload{c.Old, c.New} {
		if side.Kind != block.Tombstone {
			piece, err := stream.Piece(block.Entry{Key: c.Key, Value: side.Value, Kind: side.Kind})
			if pieces = append(pieces, piece); err != nil {
				return false, err
			}
		}
	}
	a, b := pieces[0], pieces[len(pieces)-1]
	if len(pieces) == 1 || a.Start != b.Start {
		return p.old.SameRange(stream, p.now, stream, min(a.Start, b.Start), a.End)
	}
	old, err := p.old.Streams.Bytes(a)
	now, newErr := p.now.Streams.Bytes(b)
	err = cmp.Or(err, newErr)
	return err == nil && bytes.Equal(old, now), err
}

func (p *Pair) sameData(a, b *schema.Record) (same bool, err error) {
	same = true
	for f := schema.FacetRepository; f.IsData() && same && err == nil; f++ {
		same, err = p.sameFacet(a, b, f)
	}
	return same, err
}

func (p *Pair) sameAttributes(a, b *schema.Record) (bool, error) {
	return p.sameFacet(a, b, schema.FacetAttributes)
}

func (p *Pair) sameHistory(a, b *schema.Record) (bool, error) {
	if a.Changes == 0 {
		return true, nil
	}
	if same, err := p.sameFacet(a, b, schema.FacetLog); !same {
		return false, err
	}
	if same, err := p.old.SameBody(a.Weave(), p.now, b.Weave()); same || err != nil {
		return same, err
	}
	// Collecting a weave changes its bytes alone.
	old, err := (&schema.WeaveStream{State: p.old, Record: func() (*schema.Record, error) { return a, nil }}).Open()
	if err != nil {
		return false, err
	}
	now, err := (&schema.WeaveStream{State: p.now, Record: func() (*schema.Record, error) { return b, nil }}).Open()
	return err == nil && now.HasPrefix(old), err
}

// sameFacet compares a facet in which two objects have as many entries, in one order.
func (p *Pair) sameFacet(a, b *schema.Record, f schema.Facet) (bool, error) {
	switch {
	case a.Counts[f] == 0:
		return true, nil
	case !f.IsData() || !p.sameLayout(a, b):
		return p.old.SameEntries(a, p.now, b, f)
	}
	for _, err := range p.changedKeys(a, f) {
		return false, err
	}
	return true, nil
}
