package schema

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"

	"github.com/cofferfs/coffer/internal/engine/hashmap"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A hashed key that is longer than this is found by its SHA-256.
const maxSpelledKey = 512

// A KeyBuffer holds most entry keys without an allocation.
type KeyBuffer [160]byte

// EntryKey appends the start of the entry key for a user's key: all of it in
// the repository, and what comes before the item or name in the dictionary. It
// reports whether the user's key can be read back from it. order is the function
// that r.KeyOrder names, if that is registered.
func (r *Record) EntryKey(dst []byte, f Facet, key []byte, order func([]byte) []byte) (entry []byte, spelled bool, _ error) {
	limit := MaxSortedKeySize
	if r.Seed != 0 {
		limit = MaxHashedKeySize
	}
	if len(key) > limit {
		return nil, false, fault.Refuse(ErrTooLarge, "the key has %d bytes; a sorted object takes %d and a hashed one %d", len(key), MaxSortedKeySize, MaxHashedKeySize)
	}
	if spelled = r.KeyOrder == ""; !spelled {
		if order == nil {
			return nil, false, fault.Refuse(ErrUnknownOrder, "its keys are in the order %q, which is not in Options.KeyOrders", r.KeyOrder)
		}
		if key = order(bytes.Clone(key)); len(key) > 2*limit {
			return nil, false, fault.Refuse(ErrTooLarge, "the order %q gave a sort key of %d bytes; the limit is %d", r.KeyOrder, len(key), 2*limit)
		}
	}
	dst = r.Prefix(dst, f)
	if r.Seed != 0 {
		digested := len(key) > maxSpelledKey
		if digested {
			digest := sha256.Sum256(key)
			key, spelled = append([]byte(nil), digest[:]...), false
		}
		dst = appendHash(dst, r.Seed, key, digested)
	}
	if f == FacetRepository {
		return append(dst, key...), spelled, nil
	}
	return append(wire.AppendEscaped(dst, key), 0, 0), spelled, nil
}

// AppendItem completes an entry key of the dictionary with an item, or with a
// member's name. order is the function that r.ItemOrder names, if that is registered.
func (r *Record) AppendItem(entry []byte, f Facet, n uint64, order func(uint64) uint64) ([]byte, error) {
	if f == FacetDictionary && r.ItemOrder != "" {
		if order == nil {
			return nil, fault.Refuse(ErrUnknownOrder, "its items are in the order %q, which is not in Options.ItemOrders", r.ItemOrder)
		}
		entry = binary.BigEndian.AppendUint64(entry, order(n))
	}
	return binary.BigEndian.AppendUint64(entry, n), nil
}

// OpenEnded turns what EntryKey gave for a key into the start of the entries of
// all keys that begin with it.
func OpenEnded(entry []byte, f Facet) []byte {
	if f == FacetRepository {
		return entry
	}
	return entry[:len(entry)-2]
}

// AttrKey returns the entry key of an attribute.
func AttrKey(id uint64, name string) []byte {
	return append(StructureKey(nil, id, FacetAttributes), name...)
}

// StackKey returns the entry key of a position in the stack.
func (r *Record) StackKey(position uint64) []byte {
	return wire.AppendOrdered(r.Prefix(nil, FacetStack), position)
}

// KeyStart returns where, in an entry key of a facet, the user's key starts.
func (r *Record) KeyStart(f Facet) int {
	if r.isHashed(f) {
		return prefixSize(r.ID) + hashmap.HashSize
	}
	return prefixSize(r.ID)
}

func (r *Record) isHashed(f Facet) bool { return r.Seed != 0 && f.IsData() && f != FacetStack }

// An Element is an entry of a facet as its user knows it.
type Element struct {
	Key          []byte
	Item, Number uint64
	IsItem       bool
}

// DecodeElement reads back an entry of a facet, given the facet's [Record.KeyStart].
func (s *State) DecodeElement(f Facet, keyStart int, entry, stored []byte) (Element, error) {
	v, err := DecodeValue(stored)
	if err != nil {
		return Element{}, err
	}
	whole := len(entry) >= keyStart
	e := Element{Key: entry[min(keyStart, len(entry)):], Item: v.Item(), IsItem: v.IsItem}
	switch f {
	case FacetStack:
		r := wire.Reader{Rest: e.Key}
		e.Key, e.Number = nil, r.Ordered()
		whole = r.Done()
	case FacetDictionary, FacetMembers:
		var rest []byte
		if e.Key, rest, _ = wire.CutEscaped(e.Key); len(rest) < 8 {
			whole = false
		} else if n := binary.BigEndian.Uint64(rest[len(rest)-8:]); f == FacetMembers {
			e.Number = n
		} else {
			e.Item, e.IsItem = n, true
		}
	}
	if !whole {
		return Element{}, pager.Damaged("a key is malformed")
	}
	if v.hasKey {
		e.Key, err = s.ReadAll(v.Key.Body())
	}
	return e, err
}

// appendHash keeps a digest apart from a key with the same bytes by the hash's last bit.
func appendHash(dst []byte, seed uint64, key []byte, digested bool) []byte {
	hash := hashmap.Hash(seed, key) &^ 1
	if digested {
		hash |= 1
	}
	return binary.BigEndian.AppendUint32(dst, hash)
}

// appendRehashed appends what follows the prefix in an entry key of a hashed facet,
// as an object with another seed has it.
func appendRehashed(dst []byte, seed uint64, f Facet, rest []byte) []byte {
	if len(rest) < hashmap.HashSize {
		return append(dst, rest...)
	}
	digested := rest[hashmap.HashSize-1]&1 != 0
	rest = rest[hashmap.HashSize:]
	key := rest
	if f != FacetRepository {
		key, _, _ = wire.CutEscaped(rest)
	}
	return append(appendHash(dst, seed, key, digested), rest...)
}
