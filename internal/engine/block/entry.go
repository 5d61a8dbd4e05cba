package block

import (
	"encoding/binary"
	"math/bits"
)

// Kind says how the layers above read an entry's value.
type Kind uint8

const (
	// Plain values are opaque bytes.
	Plain Kind = iota
	// Ref values refer to a range of a frame, and keep that frame alive.
	Ref
	// Tombstone marks a deleted key. It occurs in the log, never in a stored tree.
	Tombstone

	kindBits = 2
)

// MaxEntry bounds the key and value of one entry together.
const MaxEntry = 256 << 10

// An Entry is a key with its value. Encoded, it is the key's length and then
// the value's length times four plus the kind, as uvarints, then both.
type Entry struct {
	Key, Value []byte
	Kind       Kind
}

// A Payload is what a lookup finds. Unlike an Entry, it is passed in registers.
type Payload struct {
	Value []byte
	Kind  Kind
}

// Payload returns the entry without its key.
func (e Entry) Payload() Payload { return Payload{e.Value, e.Kind} }

// Equal reports whether two payloads have the same kind and bytes.
func (p Payload) Equal(other Payload) bool {
	return p.Kind == other.Kind && string(p.Value) == string(other.Value)
}

// Size returns the length of the encoded entry.
func (e Entry) Size() int {
	return uvarintSize(len(e.Key)) + uvarintSize(len(e.Value)<<kindBits) + len(e.Key) + len(e.Value)
}

func uvarintSize(v int) int { return (bits.Len(uint(v)|1) + 6) / 7 }

// Append appends the encoded entry to dst.
func (e Entry) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(e.Key)))
	dst = binary.AppendUvarint(dst, uint64(len(e.Value))<<kindBits|uint64(e.Kind))
	return append(append(dst, e.Key...), e.Value...)
}

// Parse decodes the entry at the start of data, in place, and returns its
// encoded length, or 0 if it is malformed.
func Parse(data []byte) (Entry, int) {
	keyLen, n := binary.Uvarint(data)
	if n <= 0 || keyLen > MaxEntry {
		return Entry{}, 0
	}
	tagged, m := binary.Uvarint(data[n:])
	valueLen, kind := tagged>>kindBits, Kind(tagged&(1<<kindBits-1))
	if m <= 0 || kind > Tombstone || keyLen+valueLen > uint64(min(MaxEntry, len(data)-n-m)) {
		return Entry{}, 0
	}
	key := n + m
	value := key + int(keyLen)
	end := value + int(valueLen)
	return Entry{Key: data[key:value:value], Value: data[value:end:end], Kind: kind}, end
}

// layout returns where the key and the value of the valid entry at off start,
// where it ends, and its kind.
func layout(area []byte, off int) (key, value, end int, kind Kind) {
	keyLen, tagged := int(area[off]), int(area[off+1])
	switch {
	case keyLen|tagged < 0x80:
		key = off + 2
	case keyLen|int(area[off+2]) < 0x80:
		key, tagged = off+3, tagged&0x7F|int(area[off+2])<<7
	default:
		e, n := Parse(area[off:])
		end = off + n
		return end - len(e.Value) - len(e.Key), end - len(e.Value), end, e.Kind
	}
	return key, key + keyLen, key + keyLen + tagged>>kindBits, Kind(tagged & (1<<kindBits - 1))
}
