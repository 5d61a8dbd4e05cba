package hashmap

import (
	"bytes"
	"math"
	"math/bits"
	"unsafe"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

const (
	bucketsPerMark = 16

	// A map is too uneven if this many buckets lie between two marks, or if more
	// than one in maxTies starts at the same place as the one before.
	maxPerMark = 8 * bucketsPerMark
	maxTies    = 32

	bucketCost = int64(unsafe.Sizeof(pager.Ptr{})) + tree.LinkSize + 1
)

// A Directory finds the buckets of one map in one version of a tree. A key's
// place is the four bytes that follow what all the buckets' bounds start with.
type Directory struct {
	common string
	ptrs   []pager.Ptr
	links  tree.Links // to the buckets, tagged with their least places; and one that ends the last

	// marks has the bucket at each of a few evenly spaced places. It is small
	// enough to stay in the processor's cache; a lookup interpolates.
	marks       []uint32
	first, last uint32 // the places that they span
	shift       int
}

// Build lists the buckets of the map whose keys start with prefix, reading only
// the tree's interior. It returns nil if the map is small or uneven, or if that
// takes more than budget bytes.
func Build(src tree.Source, root pager.Ptr, prefix []byte, budget int64) (*Directory, error) {
	n, err := src.Load(root)
	if err != nil || n.Level == 0 {
		return nil, err
	}
	l := lister{src: src, prefix: prefix, room: budget / bucketCost}
	if err := l.list(n); err != nil || l.room < 0 || len(l.lows) < bucketsPerMark {
		return nil, err
	}
	second, last := l.lows[1], l.lows[len(l.lows)-1]
	d := &Directory{common: string(last[:block.CommonPrefix(second, last)]), ptrs: l.ptrs, links: tree.NewLinks(len(l.ptrs)+1, tree.FromIndex)}
	tags, ties := d.links.Leaves, 0
	for i := 1; i < len(l.lows); i++ {
		if tags[i].Tag = d.place(l.lows[i]); tags[i].Tag <= tags[i-1].Tag {
			ties++
		}
	}
	tags[len(l.lows)].Tag = math.MaxUint32
	if ties > len(l.lows)/maxTies || !d.setMarks() {
		return nil, nil
	}
	return d, nil
}

// A lister collects the leaves that may hold keys with a prefix.
type lister struct {
	src    tree.Source
	prefix []byte
	room   int64
	lows   [][]byte
	ptrs   []pager.Ptr
}

func (l *lister) list(n *tree.Node) error {
	first := n.Route(l.prefix)
	for i := first; i < n.Len() && l.room >= 0 && (i == first || bytes.HasPrefix(n.Key(i), l.prefix)); i++ {
		if l.room--; n.Level == 1 {
			l.lows, l.ptrs = append(l.lows, n.Key(i)), append(l.ptrs, n.Ptr(i))
			continue
		}
		child, err := n.Child(l.src, i)
		if err == nil {
			err = l.list(child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Directory) place(key []byte) uint32 { return block.Head(key[min(len(d.common), len(key)):]) }

// setMarks reports whether the buckets are spread evenly enough.
func (d *Directory) setMarks() bool {
	tags := d.links.Leaves
	d.first, d.last = tags[1].Tag, max(tags[len(d.ptrs)-1].Tag, tags[1].Tag)
	d.shift = max(bits.Len32(d.last-d.first)-bits.Len(uint(len(d.ptrs)/bucketsPerMark)), 0)
	d.marks = make([]uint32, uint64(d.last-d.first)>>d.shift+2)
	at := 0
	for i := range d.marks {
		next := d.search(at, uint32(min(uint64(d.first)+uint64(i)<<d.shift, math.MaxUint32)))
		if next-at > maxPerMark {
			return false
		}
		at, d.marks[i] = next, uint32(next)
	}
	return true
}

// search returns the last bucket that starts at or before a place, given one near it.
func (d *Directory) search(at int, place uint32) int {
	tags := d.links.Leaves
	for tags[at].Tag > place {
		at--
	}
	for at+1 < len(d.ptrs) && tags[at+1].Tag <= place {
		at++
	}
	return at
}

// Get returns what is under a key of the map. It asks the tree, which has the
// filters, unless the key's bucket is certain and linked.
func (d *Directory) Get(src tree.Source, t *tree.Tree, key []byte) (block.Payload, bool, error) {
	if len(key) < len(d.common) || string(key[:len(d.common)]) != d.common {
		return t.Get(src, key)
	}
	place := d.place(key)
	along := uint64(min(max(place, d.first), d.last) - d.first)
	mark, rest := along>>d.shift, along&(1<<d.shift-1)
	low, high := uint64(d.marks[mark]), uint64(d.marks[mark+1])
	at := d.search(int(low+((high-low)*rest+1<<d.shift/2)>>d.shift), place)
	bucket := &d.links.Leaves[at]
	if bucket.Tag == place {
		return t.Get(src, key)
	}
	if image := bucket.Image(); image.Start != nil {
		src.CountHit()
		p, found := image.Find(key, block.Between(bucket.Tag, place, d.links.Leaves[at+1].Tag))
		return p, found, nil
	}
	if leaf := d.links.Follow(src, at); leaf != nil {
		p, found := leaf.Find(key)
		return p, found, nil
	}
	p, found, err := t.Get(src, key)
	if found {
		_, err = d.links.Load(src, at, d.ptrs[at], 0)
	}
	return p, found && err == nil, err
}

// Cost returns the memory that the directory takes at most.
func (d *Directory) Cost() int64 { return int64(cap(d.ptrs)) * bucketCost }
