package store

import (
	"math/rand/v2"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// A page is what the cache holds: one of its fields.
type page struct {
	node  *tree.Node
	frame []byte
	index *index
}

var _ cache.Linked = (*page)(nil)

func (p *page) Unlink() bool { return p.node != nil && p.node.Unlink() }

func (p *page) Evict() {
	if p.node != nil {
		p.node.Evict()
	}
}

// pageOverhead is the memory of a page and its place in the cache.
const pageOverhead = 320

func pageKey(ptr pager.Ptr) cache.Key { return cache.Key{Offset: ptr.Offset, Sum: ptr.Sum} }

// Load implements [tree.Source].
func (tx *Tx) Load(ptr pager.Ptr) (*tree.Node, error) {
	if p := tx.store.cache.Get(pageKey(ptr)); p != nil && p.node != nil {
		if p.node.Level == 0 {
			tx.CountHit()
		}
		return p.node, nil
	}
	content, err := tx.read(ptr)
	if err != nil {
		return nil, err
	}
	return tx.cacheNode(ptr, content)
}

// CountHit implements [tree.Source]. Past the first thousand it samples, since an
// atomic add would stall a lookup's overlapping loads.
func (tx *Tx) CountHit() {
	const sample = 64
	if tx.hits.Load() < 1000 {
		tx.hits.Add(1)
	} else if rand.Uint32()%sample == 0 {
		tx.hits.Add(sample)
	}
}

func (tx *Tx) read(ptr pager.Ptr) ([]byte, error) {
	tx.store.misses.Add(1)
	extent, err := tx.version.pager.Read(ptr)
	if err != nil {
		return nil, err
	}
	return tx.Codec().Decode(extent)
}

func (tx *Tx) cacheNode(ptr pager.Ptr, content []byte) (*tree.Node, error) {
	n, err := decodeNode(content)
	if err != nil {
		return nil, err
	}
	n.Sum = xxh3.Hash(n.Area())
	cost := cap(content) + pageOverhead
	if slots := n.Len() * block.SlotSize; cap(content)-len(content) < slots+block.SlotSize {
		cost += slots
	}
	if n.Level > 0 {
		cost += n.Len() * tree.LinkSize
	}
	tx.store.cache.Add(pageKey(ptr), page{node: n}, int64(cost))
	return n, nil
}

func decodeNode(content []byte) (*tree.Node, error) {
	n, err := tree.Decode(content)
	if err == nil && n.Level == 0 && len(n.Key(0)) == 0 {
		err = pager.Damaged("a block has an entry with no key")
	}
	return n, err
}

// decodeExtent parses a block that is expected at a level (-1 for any), bypassing the cache.
func (tx *Tx) decodeExtent(stored []byte, ptr pager.Ptr, level int) (*tree.Node, error) {
	content, err := tx.Codec().Decode(stored)
	if err != nil {
		return nil, err
	}
	n, err := decodeNode(content)
	if err == nil && level >= 0 && n.Level != level {
		err = pager.Damaged("the block at offset %d is at the wrong level", ptr.Offset)
	}
	return n, err
}
