// Package cache keeps immutable values within a budget of bytes. Hits take no
// lock. Eviction is by CLOCK, and only drops the cache's own reference, so a
// value stays valid for whoever holds it.
package cache

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// A Key identifies a value by where it is stored and by its checksum, so an
// entry cannot go stale when the place is reused.
type Key struct {
	Offset int64
	Sum    uint64
}

type entry[V any] struct {
	key   Key
	chain atomic.Pointer[entry[V]]
	used  atomic.Bool
	value V

	cost       int64
	prev, next *entry[V] // the clock face
}

type table[V any] struct {
	buckets []atomic.Pointer[entry[V]]
	shift   int
}

func (t *table[V]) bucket(key Key) *atomic.Pointer[entry[V]] {
	return &t.buckets[(key.Sum^uint64(key.Offset))*0x9E3779B97F4A7C15>>t.shift]
}

func (t *table[V]) link(e *entry[V]) {
	bucket := t.bucket(e.key)
	e.chain.Store(bucket.Load())
	bucket.Store(e)
}

// Linked is for values that may be reachable by shortcuts that the cache does not see.
type Linked interface {
	// Unlink cuts them, so that the next use goes through Get. It reports
	// whether there were any, which counts as a use.
	Unlink() bool
	// Evict cuts them for good.
	Evict()
}

func (e *entry[V]) unlink() bool {
	value, ok := any(&e.value).(Linked)
	return ok && value.Unlink()
}

func (e *entry[V]) evict() {
	if value, ok := any(&e.value).(Linked); ok {
		value.Evict()
	}
}

// A Cache is safe for concurrent use.
type Cache[V any] struct {
	table  atomic.Pointer[table[V]]
	budget atomic.Int64

	mu    sync.Mutex
	hand  *entry[V]
	count int
	cost  int64
}

// New returns a cache that holds up to budget bytes.
func New[V any](budget int64) *Cache[V] {
	c := new(Cache[V])
	c.budget.Store(budget)
	c.rehash(256)
	return c
}

// Get returns the value under key, or nil. It may miss while the table grows.
func (c *Cache[V]) Get(key Key) *V {
	for e := c.table.Load().bucket(key).Load(); e != nil; e = e.chain.Load() {
		if e.key == key {
			if !e.used.Load() {
				e.used.Store(true)
			}
			return &e.value
		}
	}
	return nil
}

// Add stores value under key, in place of any other, and returns the stored copy.
func (c *Cache[V]) Add(key Key, value V, cost int64) *V {
	e := &entry[V]{key: key, value: value, cost: cost}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(key)
	if cost > c.Budget() {
		e.evict()
		return &e.value
	}
	c.evict(c.Budget() - cost)
	if c.hand == nil {
		c.hand, e.prev, e.next = e, e, e
	} else {
		e.prev, e.next = c.hand.prev, c.hand
		e.prev.next, e.next.prev = e, e
	}
	c.count++
	c.cost += cost
	if t := c.table.Load(); c.count*2 > len(t.buckets) {
		c.rehash(len(t.buckets) * 2)
	} else {
		t.link(e)
	}
	return &e.value
}

// Remove drops the value under key, if any.
func (c *Cache[V]) Remove(key Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(key)
}

// Resize sets the budget and evicts down to it.
func (c *Cache[V]) Resize(budget int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.budget.Store(budget)
	c.evict(budget)
}

// Budget returns the most that the cache holds.
func (c *Cache[V]) Budget() int64 { return c.budget.Load() }

// Used returns the cost of what the cache holds now.
func (c *Cache[V]) Used() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cost
}

func (c *Cache[V]) evict(target int64) {
	for spared := 0; c.hand != nil && c.cost > target; {
		// Readers mark entries all the while, so sparing must have an end.
		if linked := c.hand.unlink(); (c.hand.used.Swap(false) || linked) && spared < c.count {
			c.hand, spared = c.hand.next, spared+1
		} else {
			c.remove(c.hand.key)
		}
	}
}

func (c *Cache[V]) remove(key Key) {
	link := c.table.Load().bucket(key)
	e := link.Load()
	for ; e != nil && e.key != key; e = link.Load() {
		link = &e.chain
	}
	if e == nil {
		return
	}
	// Clearing the links keeps a held value from holding on to its neighbours.
	link.Store(e.chain.Swap(nil))
	e.prev.next, e.next.prev = e.next, e.prev
	if c.count--; c.count == 0 {
		c.hand = nil
	} else if c.hand == e {
		c.hand = e.next
	}
	e.prev, e.next = nil, nil
	c.cost -= e.cost
	e.evict()
}

func (c *Cache[V]) rehash(size int) {
	t := &table[V]{buckets: make([]atomic.Pointer[entry[V]], size), shift: bits.LeadingZeros64(uint64(size - 1))}
	e := c.hand
	for range c.count {
		t.link(e)
		e = e.next
	}
	c.table.Store(t)
}
