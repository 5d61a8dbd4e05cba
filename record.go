package coffer

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

const (
	rootID = 1

	// maxRecords bounds the records that a write transaction holds.
	maxRecords = 4096
)

// A facet is one part of an object. Its entries have the key
//
//	space | object id | facet | the facet's own key
//
// so the parts of small objects lie side by side. The numbers are stored.
type facet byte

const (
	facetRecord     facet = iota
	facetAttributes       // name → value
	facetChildren         // name → kind and id
	facetContent          // the pieces of the file, or of a large value
	facetRepository       // key → value
	facetDictionary       // key and item
	facetMembers          // key and name → item
	facetStack            // position → value or item
	facetWeave            // the pieces of the history's weave
	facetLog              // the history's notes and views
	facetCount
)

// valueFacets are those whose entries hold a [value].
var valueFacets = [...]facet{facetAttributes, facetRepository, facetDictionary, facetMembers, facetStack}

// isData reports whether the facet lies in the space of its object's block size.
func (f facet) isData() bool { return facetRepository <= f && f <= facetStack }

func structureKey(dst []byte, id uint64, f facet) []byte {
	return append(wire.AppendOrdered(append(dst, store.Structure), id), byte(f))
}

func contentStream(id uint64) content.Stream {
	var buf [12]byte
	return content.Stream{Key: string(structureKey(buf[:0], id, facetContent))}
}

// The kinds of object, as stored.
const (
	kindFile = iota
	kindDirectory
	kindSymlink
	kindFIFO
	kindCharDevice
	kindBlockDevice
	kindSocket
	kindCount
)

// A record is an object's entry in the table of objects.
type record struct {
	id uint64

	kind, permissions    uint64
	seconds, nanoseconds uint64 // of the modification time; seconds is an int64
	size                 uint64
	parent               uint64 // 0 once the object has been hard-linked
	extraLinks           uint64
	fingerprint          uint64
	uid, gid, device     uint64
	counts               [facetCount]uint64
	lastMember           uint64
	seed                 uint64 // of the hash, or 0 if sorted
	blockSize            uint64 // or 0 for the default
	changes, weaveSize   uint64 // of the history
	drift                uint64 // of the content from the current view
	target               string
	keyOrder, itemOrder  string

	dirty, removed bool
}

// numbers and texts list the fields in their stored order. New ones go last.
func (r *record) numbers() [24]*uint64 {
	return [...]*uint64{
		&r.kind, &r.permissions, &r.seconds, &r.nanoseconds, &r.size, &r.parent, &r.fingerprint,
		&r.uid, &r.gid, &r.counts[facetChildren], &r.counts[facetAttributes], &r.extraLinks, &r.device,
		&r.counts[facetRepository], &r.counts[facetDictionary], &r.counts[facetMembers], &r.counts[facetStack],
		&r.lastMember, &r.seed, &r.blockSize, &r.changes, &r.weaveSize, &r.counts[facetLog], &r.drift,
	}
}

func (r *record) texts() [3]*string { return [...]*string{&r.target, &r.keyOrder, &r.itemOrder} }

// encode appends a bitmap of the numbers that are not zero and those numbers,
// then the same for the texts.
func (r *record) encode(dst []byte) []byte {
	var present uint64
	numbers, texts := r.numbers(), r.texts()
	for i, n := range numbers {
		if *n != 0 {
			present |= 1 << i
		}
	}
	dst = binary.AppendUvarint(dst, present)
	for _, n := range numbers {
		if *n != 0 {
			dst = binary.AppendUvarint(dst, *n)
		}
	}
	bitmap := len(dst)
	dst = append(dst, 0)
	for i, text := range texts {
		if *text != "" {
			dst[bitmap] |= 1 << i
			dst = wire.AppendString(dst, *text)
		}
	}
	return dst
}

func (r *record) decode(data []byte) error {
	in := wire.Reader{Rest: data}
	numbers, texts := r.numbers(), r.texts()
	for present := in.UpTo(1<<len(numbers) - 1); present != 0; present &= present - 1 {
		*numbers[bits.TrailingZeros64(uint64(present))] = in.Uvarint()
	}
	for present := in.UpTo(1<<len(texts) - 1); present != 0; present &= present - 1 {
		*texts[bits.TrailingZeros64(uint64(present))] = string(in.String())
	}
	if !in.Done() || r.kind >= kindCount || r.nanoseconds >= 1e9 || r.size > math.MaxInt64 ||
		r.blockSize != 0 && !validBlockSize(r.blockSize) || r.kind > kindDirectory && r.size|r.counts[facetChildren] != 0 ||
		slices.Max(r.counts[:])|r.extraLinks|r.weaveSize >= 1<<62 || r.changes > maxChanges || r.drift > written {
		return pager.Damaged("the record of object %d is malformed", r.id)
	}
	return nil
}

// prefix appends the start of the keys of a facet.
func (r *record) prefix(dst []byte, f facet) []byte {
	if !f.isData() {
		return structureKey(dst, r.id, f)
	}
	return append(wire.AppendOrdered(append(dst, store.DataSpace(r.dataBlockSize())), r.id), byte(f))
}

// loadRecord returns nil if there is no such object. In a write transaction the
// result is shared, and may be changed only until the next call.
func (tx *Tx) loadRecord(id uint64) (*record, error) {
	if tx.edits != nil {
		if r := tx.edits.records[id]; r != nil {
			return r, nil
		}
	}
	var buf [12]byte
	e, found, err := tx.m.Get(structureKey(buf[:0], id, facetRecord))
	if err != nil || !found && id != rootID {
		return nil, err
	}
	r := &record{id: id}
	if found {
		err = r.decode(e.Value)
	} else { // an empty coffer stores nothing
		r.kind, r.permissions = kindDirectory, 0o755
		if r.uid, r.gid = processOwner(); tx.edits != nil {
			r.setTime(time.Now())
		}
	}
	if err == nil && tx.edits != nil {
		err = tx.holdRecord(r)
	}
	return r, err
}

func (tx *Tx) holdRecord(r *record) error {
	if len(tx.edits.records) >= maxRecords {
		if err := tx.write(tx.flushRecords); err != nil {
			return err
		}
	}
	tx.edits.records[r.id] = r
	return nil
}

func (tx *Tx) flushRecords() error {
	e := tx.edits
	var dirty []uint64
	for id, r := range e.records {
		if r.dirty {
			dirty = append(dirty, id)
		}
	}
	slices.Sort(dirty)
	var key []byte
	for _, id := range dirty {
		key, e.scratch = structureKey(key[:0], id, facetRecord), e.records[id].encode(e.scratch[:0])
		if err := tx.m.Put(block.Entry{Key: key, Value: e.scratch}); err != nil {
			return err
		}
	}
	clear(e.records)
	e.epoch++
	return nil
}
