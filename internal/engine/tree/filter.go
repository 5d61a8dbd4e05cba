package tree

import "github.com/zeebo/xxh3"

// A Filter is a Bloom filter of one leaf's keys, which follows the leaf's pointer
// in its parent. So adding a key, or looking for one that is not there, seldom
// has to read the leaf. An empty filter rules nothing out.
type Filter []byte

const (
	maxFilter    = 1024 // below this, a filter has a byte for each key
	filterProbes = 4
)

func hashKey(key []byte) uint64 { return xxh3.Hash(key) }

// probe returns the byte and the bit that the low 16 bits of a hash choose.
func (f Filter) probe(hash uint64) (*byte, byte) {
	bit := int(uint16(hash)) * len(f) >> 13
	return &f[bit/8], 1 << (bit % 8)
}

func (f Filter) add(hash uint64) {
	for range filterProbes {
		at, bit := f.probe(hash)
		*at |= bit
		hash >>= 16
	}
}

// MayHold reports whether the leaf may have a key.
func (f Filter) MayHold(key []byte) bool {
	if len(f) == 0 {
		return true
	}
	hash := hashKey(key)
	for range filterProbes {
		if at, bit := f.probe(hash); *at&bit == 0 {
			return false
		}
		hash >>= 16
	}
	return true
}

// appendFilter appends the filter of count keys, given their hashes.
func appendFilter(dst []byte, count int, hash func(i int) uint64) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, min(count, maxFilter))...)
	for i := range count {
		Filter(dst[start:]).add(hash(i))
	}
	return dst
}
