package store

import (
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/engine/hashmap"
)

// minIndexed is the fewest keys that are worth a directory.
const minIndexed = 1000

// An index is the in-core state of the keys with one prefix, under one stored root.
type index struct {
	prefix  string
	lookups atomic.Int64
	claimed atomic.Bool // someone is building its directory

	built     bool
	directory *hashmap.Directory // nil if the keys do not suit one
}

// GetAmong is Get for one of about count keys that share its first prefixLen
// bytes. If they are looked up often, they get a directory.
func (m *Map) GetAmong(key []byte, prefixLen int, count int64) (block.Payload, bool, error) {
	if m.past != nil {
		return m.past.get(key)
	}
	if p, found := m.delta.get(key); found {
		return p, p.Kind != block.Tombstone, nil
	}
	if count >= minIndexed && !m.root.IsNil() {
		x := m.index.Load()
		if x == nil || x.prefix != string(key[:prefixLen]) {
			x = m.findIndex(key[:prefixLen], count)
		}
		if x.directory != nil {
			return x.directory.Get(m.tx, &m.base, key)
		}
	}
	return m.base.Get(m.tx, key)
}

// findIndex builds a directory once enough lookups have paid for it, so that a
// single lookup never reads the whole interior.
func (m *Map) findIndex(prefix []byte, count int64) *index {
	pages := m.tx.store.cache
	key := cache.Key{Offset: -m.root.Offset, Sum: m.root.Sum ^ xxh3.Hash(prefix)}
	p := pages.Get(key)
	if p == nil || p.index == nil || p.index.prefix != string(prefix) {
		p = pages.Add(key, page{index: &index{prefix: string(prefix)}}, pageOverhead)
	}
	x := p.index
	if x.built {
		m.index.Store(x)
	} else if x.lookups.Add(1) > 16+count/256 && !x.claimed.Swap(true) {
		// Damage is reported by the lookups that it concerns, through the tree.
		directory, _ := hashmap.Build(m.tx, m.root, []byte(x.prefix), pages.Budget()/8)
		cost := int64(pageOverhead)
		if directory != nil {
			cost += directory.Cost()
		}
		pages.Add(key, page{index: &index{prefix: x.prefix, built: true, directory: directory}}, cost)
	}
	return x
}
