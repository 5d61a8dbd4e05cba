package store

import (
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/block"
	"github.com/cofferfs/coffer/internal/cache"
	"github.com/cofferfs/coffer/internal/hashmap"
)

// A hashedMap is the in-core state of one hashed map under one stored root.
type hashedMap struct {
	prefix    string
	lookups   atomic.Int64
	tried     atomic.Bool
	directory *hashmap.Directory
}

// GetHashed is Get for a key of a hashed map, whose hash follows the first
// prefixLen bytes. The map has about count keys.
func (m *Map) GetHashed(key []byte, prefixLen int, count int64) (block.Payload, bool, error) {
	if e, found := m.delta.get(key); found {
		return e, e.Kind != block.Tombstone, nil
	}
	if directory := m.directory(key[:prefixLen], count); directory != nil {
		if e, found, sure := directory.Get(m.tx, key, prefixLen); sure {
			return e, found, nil
		}
	}
	return m.base.Get(m.tx, key)
}

// directory builds a map's directory once enough lookups have paid for it, so
// that a single lookup never reads the whole interior.
func (m *Map) directory(prefix []byte, count int64) *hashmap.Directory {
	if m.root.IsNil() {
		return nil
	}
	pages := m.tx.store.cache
	key := cache.Key{Offset: -m.root.Offset, Sum: m.root.Sum ^ xxh3.Hash(prefix)}
	p := pages.Get(key)
	if p == nil || p.hashed == nil || p.hashed.prefix != string(prefix) {
		p = pages.Add(key, page{hashed: &hashedMap{prefix: string(prefix)}}, pageOverhead)
	}
	state := p.hashed
	if state.directory == nil && state.lookups.Add(1) > 16+count/256 && !state.tried.Swap(true) {
		// Damage is reported by the lookups that it concerns, through the tree.
		if built, _ := hashmap.Build(m.tx, m.root, []byte(state.prefix), pages.Budget()/8); built != nil {
			pages.Add(key, page{hashed: &hashedMap{prefix: state.prefix, directory: built}}, built.Cost()+pageOverhead)
		}
	}
	return state.directory
}
