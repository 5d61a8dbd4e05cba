// Package hashmap is the hashed map: dynamic hashing over blocks.
//
// An entry's key starts with a keyed hash, and a bucket is the leaf block that
// holds one range of hashes. So buckets split, spill and merge one at a time as
// blocks do, and the tree above them is the stored form of the hash directory,
// which copy on write needs anyway. As in CFF, the in-core [Directory] is never
// saved. It takes a lookup straight to its one bucket.
//
// No choice of keys fills a bucket: keys with equal hashes sort by their own
// bytes and split like any others.
package hashmap

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/pager"
	"github.com/cofferfs/coffer/internal/tree"
)

// HashSize is the length of the hash that starts a key.
const HashSize = 4

// AppendHash appends the hash of key under a map's random seed.
func AppendHash(dst []byte, seed uint64, key []byte) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(xxh3.HashSeed(key, seed)))
}

// A Directory finds the buckets of one map in one version of a tree.
type Directory struct {
	buckets []bucket
	ptrs    []pager.Ptr // of the buckets; apart, since a warm lookup needs none
	slots   []uint32    // by the top bits of a hash: the first bucket that may hold it
	shift   int
}

type bucket struct {
	low      uint32 // the least hash here
	straddle bool   // the bucket before may hold that hash too
	link     tree.Link
}

// Build lists the buckets of the map whose keys start with prefix, reading only
// the tree's interior. It returns nil if that takes more than budget bytes.
func Build(src tree.Source, root pager.Ptr, prefix []byte, budget int64) (*Directory, error) {
	n, err := src.Load(root)
	if err != nil || n.Level == 0 {
		return nil, err
	}
	d := new(Directory)
	if err := d.collect(src, n, prefix, budget); err != nil || d.Cost() > budget {
		return nil, err
	}
	width := min(bits.Len(uint(len(d.buckets))), 32)
	d.slots, d.shift = make([]uint32, 1<<width), 32-width
	at := 0
	for i := range d.slots {
		at = d.advance(at, uint32(i)<<d.shift)
		d.slots[i] = uint32(at)
	}
	return d, nil
}

func (d *Directory) collect(src tree.Source, n *tree.Node, prefix []byte, budget int64) error {
	first := n.Route(prefix)
	for i := first; i < n.Len() && d.Cost() <= budget; i++ {
		rest, within := bytes.CutPrefix(n.Key(i), prefix)
		if !within && i > first {
			break
		}
		if n.Level > 1 {
			child, err := n.Child(src, i)
			if err == nil {
				err = d.collect(src, child, prefix, budget)
			}
			if err != nil {
				return err
			}
			continue
		}
		var hash [HashSize]byte
		if !within {
			rest = nil
		}
		copy(hash[:], rest)
		d.buckets = append(d.buckets, bucket{low: binary.BigEndian.Uint32(hash[:]), straddle: len(rest) > HashSize})
		d.ptrs = append(d.ptrs, n.Ptr(i))
	}
	return nil
}

func (d *Directory) advance(at int, hash uint32) int {
	for at+1 < len(d.buckets) && d.buckets[at+1].low <= hash {
		at++
	}
	return at
}

// Bucket returns the leaf for a key that has lost its map's prefix, or nil in the
// rare case that the hash alone does not tell.
func (d *Directory) Bucket(src tree.Source, key []byte) (*tree.Node, error) {
	hash := binary.BigEndian.Uint32(key)
	at := d.advance(int(d.slots[hash>>d.shift]), hash)
	b := &d.buckets[at]
	if b.straddle && b.low == hash {
		return nil, nil
	}
	if leaf := b.link.Follow(src); leaf != nil {
		return leaf, nil
	}
	return b.link.Load(src, d.ptrs[at], 0)
}

// Cost returns the memory that the directory takes at most.
func (d *Directory) Cost() int64 {
	return int64(len(d.buckets)) * int64(unsafe.Sizeof(bucket{})+unsafe.Sizeof(pager.Ptr{})+8)
}
