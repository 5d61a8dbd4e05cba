package schema

import (
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Facet is one part of an object. The numbers are stored.
type Facet byte

// The facets, each with what its entries hold.
const (
	FacetRecord     Facet = iota
	FacetAttributes       // name → value
	FacetChildren         // name → link
	FacetContent          // the pieces of the file, or of a large value
	FacetRepository       // key → value
	FacetDictionary       // key and item
	FacetMembers          // key and name → item
	FacetStack            // position → value or item
	FacetWeave            // the pieces of the history's weave
	FacetLog              // the history's notes and views
	FacetBacklinks        // directory and name → nothing
	facetCount
)

// ValueFacets are those, apart from the history's, whose entries hold a [Value].
var ValueFacets = [...]Facet{FacetAttributes, FacetRepository, FacetDictionary, FacetMembers, FacetStack}

// IsData reports whether the facet lies in the space of its object's block size.
func (f Facet) IsData() bool { return FacetRepository <= f && f <= FacetStack }

// IsStream reports whether the facet's entries are the pieces of a stream.
func (f Facet) IsStream() bool { return f == FacetContent || f == FacetWeave }

// StructureKey appends the start of the keys of a facet that is not data.
func StructureKey(dst []byte, id uint64, f Facet) []byte {
	return append(wire.AppendOrdered(append(dst, store.Structure), id), byte(f))
}

// Prefix appends the start of the keys of one of the object's facets.
func (r *Record) Prefix(dst []byte, f Facet) []byte {
	if !f.IsData() {
		return StructureKey(dst, r.ID, f)
	}
	return append(wire.AppendOrdered(append(dst, r.dataSpace()), r.ID), byte(f))
}

func (r *Record) dataSpace() byte { return store.DataSpace(r.DataBlockSize()) }

func prefixSize(id uint64) int { return 1 + wire.OrderedSize(id) + 1 }

// ContentStream returns the stream of an object's file.
func ContentStream(id uint64) content.Stream {
	var buf [12]byte
	return content.Stream{Key: string(StructureKey(buf[:0], id, FacetContent))}
}

// An Owner is the part of an object, or the large value, that an entry belongs to.
type Owner struct {
	Space byte
	ID    uint64
	Facet Facet
}

// Owner returns the owner of the entries of one of the object's facets.
func (r *Record) Owner(f Facet) Owner {
	if f.IsData() {
		return Owner{r.dataSpace(), r.ID, f}
	}
	return Owner{store.Structure, r.ID, f}
}

// Owner returns the owner of the pieces of a blob that has a stream.
func (b Blob) Owner() Owner { return Owner{store.Structure, b.ID, FacetContent} }

// OwnerOf reads the start of an entry's key. It reports false for one that no object can have.
func OwnerOf(key []byte) (o Owner, ok bool) {
	r := wire.Reader{Rest: key}
	o = Owner{r.Byte(), r.Ordered(), Facet(r.Byte())}
	ok = o.Space == store.Structure
	if o.Facet.IsData() {
		ok = store.DataSpace(store.MinBlockSize) <= o.Space && o.Space <= store.DataSpace(store.MaxBlockSize)
	}
	return o, ok && !r.Failed && o.Facet < facetCount
}

// StreamOf returns the stream whose pieces have an owner.
func (s *State) StreamOf(o Owner) content.Stream {
	// The stream of a large value has an id that no record has.
	_, isObject, _ := s.Map.Get(StructureKey(nil, o.ID, FacetRecord))
	return content.Stream{Key: string(StructureKey(nil, o.ID, o.Facet)), Alone: o.Facet == FacetWeave || !isObject}
}
