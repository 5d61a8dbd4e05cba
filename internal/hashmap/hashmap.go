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
	"math"
	"math/bits"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/block"
	"github.com/cofferfs/coffer/internal/pager"
	"github.com/cofferfs/coffer/internal/tree"
)

// HashSize is the length of the hash that starts a key.
const HashSize = 4

// Hash returns the hash of key under a map's random seed. It is stored big-endian.
func Hash(seed uint64, key []byte) uint32 { return uint32(xxh3.HashSeed(key, seed)) }

// A Directory finds the buckets of one map in one version of a tree.
type Directory struct {
	buckets []bucket
	links   tree.Links // to them, tagged with their least hashes; and one that ends the last

	// marks has the bucket at each of a few evenly spaced hashes. It is small
	// enough to stay in the processor's cache; a lookup interpolates.
	marks []uint32
	shift int
}

const bucketsPerMark = 16

type bucket struct {
	low      uint32 // the least hash here
	straddle bool   // the bucket before may hold that hash too
	ptr      pager.Ptr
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
	d.links = tree.NewLinks(len(d.buckets) + 1)
	for i := 1; i < len(d.buckets); i++ {
		d.links.Leaves[i].Tag = d.buckets[i].low
	}
	d.links.Leaves[len(d.buckets)].Tag = math.MaxUint32
	width := bits.Len(uint(len(d.buckets) / bucketsPerMark))
	d.marks, d.shift = make([]uint32, 1<<width+1), 32-width
	at := 0
	for i := range d.marks {
		at = d.search(at, uint32(min(uint64(i)<<d.shift, math.MaxUint32)))
		d.marks[i] = uint32(at)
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
		d.buckets = append(d.buckets, bucket{low: binary.BigEndian.Uint32(hash[:]), straddle: len(rest) > HashSize, ptr: n.Ptr(i)})
	}
	return nil
}

// search returns the last bucket that may hold a hash, starting near it.
func (d *Directory) search(at int, hash uint32) int {
	for d.links.Leaves[at].Tag > hash {
		at--
	}
	for at+1 < len(d.buckets) && d.links.Leaves[at+1].Tag <= hash {
		at++
	}
	return at
}

// Get returns what is under a key whose hash follows the first prefixLen bytes.
// It reports that it is not sure in the rare case that the hash alone does not
// tell the bucket.
func (d *Directory) Get(src tree.Source, key []byte, prefixLen int) (e block.Payload, found, sure bool) {
	hash := binary.BigEndian.Uint32(key[prefixLen:])
	mark, rest := uint64(hash)>>d.shift, uint64(hash)&(1<<d.shift-1)
	low, high := uint64(d.marks[mark]), uint64(d.marks[mark+1])
	at := d.search(int(low+((high-low)*rest+1<<d.shift/2)>>d.shift), hash)
	b := &d.links.Leaves[at]
	if b.Tag == hash && d.buckets[at].straddle {
		return e, false, false
	}
	if image := b.Image(); image.Start != nil {
		src.CountHit()
		e, found = image.Find(key, block.Between(b.Tag, hash, d.links.Leaves[at+1].Tag))
		return e, found, true
	}
	leaf := d.links.Follow(src, at)
	if leaf == nil {
		var err error
		if leaf, err = d.links.Load(src, at, d.buckets[at].ptr, 0); err != nil {
			return e, false, false // the tree meets the error again
		}
	}
	e, found = leaf.Find(key)
	return e, found, true
}

// Cost returns the memory that the directory takes at most.
func (d *Directory) Cost() int64 {
	return int64(len(d.buckets)) * int64(unsafe.Sizeof(bucket{})+tree.LinkSize+1)
}
