package tree

import (
	"bytes"
	"encoding/binary"

	"github.com/cofferfs/coffer/internal/engine/block"
)

// headerRoom is left before a packed leaf's entries for its level and count.
const headerRoom = 1 + binary.MaxVarintLen32

// A packer cuts ascending entries into full leaves. It keeps its memory from one
// use to the next.
type packer struct {
	area   []byte
	hashes []uint64 // of the keys
	leaves []packedLeaf

	leafSize   func(space byte) int
	room       int    // in the last leaf
	last, high []byte // the last key, and one that all must be below, or nil
	disordered bool
}

type packedLeaf struct {
	low          []byte
	start, end   int // in the area
	first, count int // among the hashes
}

// start begins with one empty leaf, for keys from low up to high.
func (p *packer) start(leafSize func(byte) int, low, high []byte) {
	*p = packer{area: p.area[:0], hashes: p.hashes[:0], leaves: p.leaves[:0], leafSize: leafSize, high: high}
	p.openLeaf(low, low[0])
}

func (p *packer) openLeaf(low []byte, space byte) {
	p.area, p.room = append(p.area, make([]byte, headerRoom)...), p.leafSize(space)
	p.leaves = append(p.leaves, packedLeaf{low: low, start: len(p.area), end: len(p.area), first: len(p.hashes)})
}

// merge adds some encoded entries, with the changes up to the last of them. It
// returns the other changes.
func (p *packer) merge(entries []byte, changes []block.Entry) ([]block.Entry, error) {
	for len(entries) > 0 {
		e, n := block.Parse(entries)
		if n == 0 || e.Kind != block.Plain {
			return nil, errMalformed
		}
		order := -1
		for len(changes) > 0 && order < 0 {
			if order = bytes.Compare(changes[0].Key, e.Key); order <= 0 {
				p.add(changes[0])
				changes = changes[1:]
			}
		}
		if order != 0 && p.admit(e.Key, n) {
			p.area = append(p.area, entries[:n]...)
		}
		entries = entries[n:]
	}
	return changes, nil
}

func (p *packer) add(change block.Entry) {
	if change.Kind != block.Tombstone && p.admit(change.Key, change.Size()) {
		p.area = change.Append(p.area)
	}
}

// admit accounts for an entry of a size that is about to be appended.
func (p *packer) admit(key []byte, size int) bool {
	if p.last == nil && bytes.Compare(key, p.leaves[0].low) < 0 || bytes.Compare(key, p.last) <= 0 {
		p.disordered = true
		return false
	}
	if p.room < size+block.SlotSize && p.last != nil {
		p.openLeaf(shortest(p.last, key), key[0])
	}
	leaf := &p.leaves[len(p.leaves)-1]
	leaf.end, leaf.count = leaf.end+size, leaf.count+1
	p.room, p.last, p.hashes = p.room-size-block.SlotSize, key, append(p.hashes, hashKey(key))
	return true
}

func (p *packer) finish() error {
	if p.disordered || p.high != nil && bytes.Compare(p.last, p.high) >= 0 {
		return errDisordered
	}
	return nil
}

// content returns leaf i, encoded.
func (p *packer) content(i int) []byte {
	leaf := p.leaves[i]
	var buf [headerRoom]byte
	header := appendHeader(buf[:0], 0, leaf.count)
	content := p.area[leaf.start-len(header) : leaf.end]
	copy(content, header)
	return content
}

func (p *packer) appendFilter(dst []byte, i int) []byte {
	hashes := p.hashes[p.leaves[i].first:]
	return appendFilter(dst, p.leaves[i].count, func(k int) uint64 { return hashes[k] })
}

// fill gives an empty node the entries of leaf i.
func (p *packer) fill(n *Node, i int) *Node {
	for entries := p.area[p.leaves[i].start:p.leaves[i].end]; len(entries) > 0; {
		e, size := block.Parse(entries)
		n.Insert(n.Len(), e)
		entries = entries[size:]
	}
	return n
}
