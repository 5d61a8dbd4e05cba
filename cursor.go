package coffer

import (
	"bytes"
	"io/fs"
	"iter"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Cursor moves over the entries of one facet of an object: in key order if it
// is sorted, and in a fixed but meaningless order if it is hashed. It keeps its
// place when entries, even its own, are added or deleted.
//
// Each move reports whether there is an entry. After false, see Err, and start
// again with First, Last, Seek or SeekMark.
type Cursor struct {
	o     *Object
	facet schema.Facet

	// narrowed confines the cursor to the entries under the key only.
	narrowed bool
	only     []byte

	watched bool // its user is sure to see its error
	copies  bool // as [Tx.lend] does

	at       *store.Cursor
	prefix   []byte
	empty    bool // the facet is, so it needs no block, not even one that is damaged
	keyStart int  // in an entry key, after the prefix and hash
	entry    Entry
	err      error
}

// Entry returns the entry that the last move found.
func (c *Cursor) Entry() Entry { return c.entry }

// Err returns the error that ended the last move, if any. Like an iterator's, it
// also fails the transaction, so it cannot go unnoticed.
func (c *Cursor) Err() error { return c.err }

// First moves to the first entry.
func (c *Cursor) First() bool {
	defer c.o.tx.lock().unlock()
	return c.start() != nil && c.land(c.at.First())
}

// Last moves to the last entry.
func (c *Cursor) Last() bool {
	defer c.o.tx.lock().unlock()
	return c.start() != nil && c.land(c.at.Last())
}

// Next moves to the following entry.
func (c *Cursor) Next() bool {
	defer c.o.tx.lock().unlock()
	return c.ready() && c.land(c.at.Next())
}

// Prev moves to the preceding entry.
func (c *Cursor) Prev() bool {
	defer c.o.tx.lock().unlock()
	return c.ready() && c.land(c.at.Prev())
}

// Seek moves to the first entry at or after a key.
func (c *Cursor) Seek(key []byte) bool {
	defer c.o.tx.lock().unlock()
	entry := c.locate(key)
	return entry != nil && c.land(c.at.Seek(entry))
}

// A Mark is a place in a facet. It can be kept across transactions, and as a
// string across processes, as long as the object is not replaced.
type Mark string

// Mark returns the cursor's place.
func (c *Cursor) Mark() Mark {
	if c.entry.entry == nil {
		return ""
	}
	return Mark(c.entry.entry[len(c.prefix):])
}

// SeekMark moves to the marked entry, or to the one after it if it is gone.
func (c *Cursor) SeekMark(m Mark) bool {
	defer c.o.tx.lock().unlock()
	return c.start() != nil && c.land(c.at.Seek(append(bytes.Clone(c.prefix), m...)))
}

// bound is locate for the iterators, which do not hold the lock.
func (c *Cursor) bound(key []byte) []byte {
	defer c.o.tx.lock().unlock()
	return c.locate(key)
}

// start returns the object's record, or nil after an error.
func (c *Cursor) start() *schema.Record {
	r, err := c.o.record()
	if err == nil {
		c.prefix, c.keyStart = r.Prefix(nil, c.facet), r.KeyStart(c.facet)
		within := c.prefix
		if c.narrowed {
			within, _, err = c.o.entryKey(nil, r, c.facet, c.only)
		}
		c.at, c.copies = c.o.tx.state.Map.Cursor(within), c.o.tx.owner.Writable()
		c.empty = r.Counts[c.facet] == 0
	}
	if c.err = nil; err != nil {
		c.fail(err)
		return nil
	}
	return r
}

// locate starts the cursor and returns the entry key for a key, or nil after an error.
func (c *Cursor) locate(key []byte) []byte {
	r := c.start()
	if r == nil {
		return nil
	}
	if c.facet == schema.FacetStack {
		c.fail(fault.Refuse(fs.ErrInvalid, "a stack has no keys"))
		return nil
	}
	entry, _, err := c.o.entryKey(nil, r, c.facet, key)
	if err != nil {
		c.fail(err)
	}
	return entry
}

func (c *Cursor) ready() bool {
	if err := c.o.tx.readable(); err != nil {
		return c.fail(err)
	}
	return c.at != nil && c.err == nil
}

func (c *Cursor) fail(err error) bool {
	if c.entry, c.err = (Entry{}), c.o.wrap("scan", err); !c.watched {
		c.err = c.o.tx.miss(c.err)
	}
	return false
}

// land decodes the entry that a move reached.
func (c *Cursor) land(found bool) bool {
	if !found {
		c.entry = Entry{}
		return c.at.Err != nil && !c.empty && c.fail(c.at.Err)
	}
	e := &c.entry
	e.o, e.entry, e.stored = c.o, c.at.Entry.Key, c.at.Entry.Value
	if c.copies {
		e.entry, e.stored = bytes.Clone(e.entry), bytes.Clone(e.stored)
	}
	if _, ok := schema.Plain(e.stored); ok && c.facet == schema.FacetRepository && len(e.entry) >= c.keyStart {
		e.Key = e.entry[c.keyStart:]
		return true
	}
	decoded, err := c.o.tx.state.DecodeElement(c.facet, c.keyStart, e.entry, e.stored)
	if err != nil {
		return c.fail(err)
	}
	e.Key, e.Item, e.Number, e.IsItem = decoded.Key, decoded.Item, decoded.Number, decoded.IsItem
	return true
}

// All lists every entry, first to last.
//
// An iterator ends by yielding its error, if it has one. That error also becomes
// the result of the transaction, so a loop that ignores it cannot pass for complete.
func (c *Cursor) All() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for more := c.First(); more && yield(c.entry, nil); more = c.Next() {
		}
		c.finish(yield)
	}
}

// Backward lists every entry, last to first.
func (c *Cursor) Backward() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for more := c.Last(); more && yield(c.entry, nil); more = c.Prev() {
		}
		c.finish(yield)
	}
}

func (c *Cursor) finish(yield func(Entry, error) bool) {
	if c.err != nil {
		yield(Entry{}, c.err)
	}
}

// Range lists the entries from the key start up to, but not including, end. A
// nil bound is open. In a hashed object this reads every key, and compares bytewise.
func (c *Cursor) Range(start, end []byte) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		if c.filter(yield, func(key []byte) bool {
			return bytes.Compare(key, start) >= 0 && (end == nil || bytes.Compare(key, end) < 0)
		}) {
			return
		}
		var stop []byte
		if end != nil {
			stop = c.bound(end)
		}
		more := c.err == nil && (start == nil && c.First() || start != nil && c.Seek(start))
		for more && (stop == nil || bytes.Compare(c.entry.entry, stop) < 0) && yield(c.entry, nil) {
			more = c.Next()
		}
		c.finish(yield)
	}
}

// Prefix lists the entries whose keys start with prefix; under a [KeyOrder],
// whose sort keys start with that of prefix. In a hashed object this reads every key.
func (c *Cursor) Prefix(prefix []byte) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		if len(prefix) == 0 {
			c.All()(yield)
			return
		}
		if c.filter(yield, func(key []byte) bool { return bytes.HasPrefix(key, prefix) }) {
			return
		}
		if within := c.bound(prefix); within != nil {
			within = schema.OpenEnded(within, c.facet)
			for more := c.SeekMark(Mark(within[len(c.prefix):])); more && bytes.HasPrefix(c.entry.entry, within) && yield(c.entry, nil); {
				more = c.Next()
			}
		}
		c.finish(yield)
	}
}

// filter lists the matching entries if the object is hashed, and reports
// whether the listing is dealt with.
func (c *Cursor) filter(yield func(Entry, error) bool, match func(key []byte) bool) bool {
	held := c.o.tx.lock()
	r := c.start()
	sorted := r != nil && r.Seed == 0
	if held.unlock(); sorted {
		return false
	}
	c.All()(func(e Entry, err error) bool { return err == nil && !match(e.Key) || yield(e, err) })
	return true
}
