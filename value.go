package coffer

import (
	"encoding/binary"
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// maxInline is the longest value that lies in its entry, and so is read with no copy.
const maxInline = 16 << 10

// A value is what an entry of the repository, dictionary, stack or attributes
// holds. It is stored as a byte of flags, the key if there is one, and the data.
type value struct {
	// key is the user's key, if the entry's own key does not spell it.
	key    blob
	hasKey bool
	data   blob
	isItem bool // data is a 64-bit item
}

const (
	flagDataStream = 1 << iota
	flagKey
	flagKeyStream
	flagItem
)

// A blob is bytes in an entry, or else a stream with an id of its own.
type blob struct {
	inline   []byte
	id, size uint64
}

func (b blob) body() body {
	if b.id == 0 {
		return body{inline: b.inline, size: int64(len(b.inline))}
	}
	return body{stream: b.stream(), size: int64(b.size)}
}

func (b blob) stream() content.Stream {
	stream := contentStream(b.id)
	stream.Alone = true
	return stream
}

func (b blob) appendStream(dst []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, b.id), b.size)
}

func readStream(r *wire.Reader) blob {
	b := blob{id: r.Uvarint(), size: uint64(r.UpTo(math.MaxInt64))}
	r.Failed = r.Failed || b.id == 0
	return b
}

func (v *value) encode(dst []byte) []byte {
	flags := len(dst)
	dst = append(dst, 0)
	if v.isItem {
		dst[flags] |= flagItem
	}
	switch {
	case v.key.id != 0:
		dst[flags] |= flagKey | flagKeyStream
		dst = v.key.appendStream(dst)
	case v.hasKey:
		dst[flags] |= flagKey
		dst = wire.AppendString(dst, v.key.inline)
	}
	if v.data.id != 0 {
		dst[flags] |= flagDataStream
		return v.data.appendStream(dst)
	}
	return append(dst, v.data.inline...)
}

func decodeValue(stored []byte) (v value, _ error) {
	r := wire.Reader{Rest: stored}
	flags := r.UpTo(2*flagItem - 1)
	v.hasKey, v.isItem = flags&flagKey != 0, flags&flagItem != 0
	if flags&flagKeyStream != 0 {
		v.key = readStream(&r)
	} else if v.hasKey {
		v.key.inline = r.String()
	}
	if flags&flagDataStream != 0 {
		v.data = readStream(&r)
	} else {
		v.data.inline = r.Rest
	}
	if r.Failed || v.isItem && len(v.data.inline) != 8 || v.key.size > MaxHashedKeySize {
		return value{}, pager.Damaged("a value is malformed")
	}
	return v, nil
}

// plain returns the data of a stored value that has nothing else, the common case.
func plain(stored []byte) ([]byte, bool) {
	if len(stored) > 0 && stored[0] == 0 {
		return stored[1:], true
	}
	return nil, false
}

func (tx *Tx) readValue(stored []byte) ([]byte, error) {
	if data, ok := plain(stored); ok {
		return data, nil
	}
	v, err := decodeValue(stored)
	if err != nil {
		return nil, err
	}
	return tx.readAll(v.data.body())
}

func (tx *Tx) getValue(entry []byte) (value, error) {
	e, found, err := tx.m.Get(entry)
	if err == nil && !found {
		err = errNoKey
	}
	if err != nil {
		return value{}, err
	}
	return decodeValue(e.Value)
}

// putValue stores a value. first says that its facet is empty.
func (tx *Tx) putValue(entry []byte, v *value, first bool) error {
	tx.edits.scratch = v.encode(tx.edits.scratch[:0])
	e := block.Entry{Key: entry, Value: tx.edits.scratch}
	if first {
		id := wire.Reader{Rest: entry[1:]}
		return tx.m.PutFirst(e, 1+wire.OrderedSize(id.Ordered())+1)
	}
	return tx.m.Put(e)
}

// spill moves a blob that is longer than limit to a stream.
func (tx *Tx) spill(b *blob, limit int) error {
	if b.id != 0 || len(b.inline) <= limit {
		return nil
	}
	id, err := tx.newID()
	if err != nil {
		return err
	}
	data := b.inline
	*b = blob{id: id, size: uint64(len(data))}
	return tx.streams.WriteLast(b.stream(), data, 0)
}

// freeValue deletes the streams of a stored value.
func (tx *Tx) freeValue(stored []byte) error {
	if _, ok := plain(stored); ok {
		return nil
	}
	v, err := decodeValue(stored)
	for _, b := range [...]blob{v.key, v.data} {
		if err == nil && b.id != 0 {
			err = tx.streams.Punch(b.stream(), 0, math.MaxInt64)
		}
	}
	return err
}

func (tx *Tx) freeEntry(e block.Entry) error { return tx.freeValue(e.Value) }

// changeValue runs a write to the stream of a value, which returns the new size.
func (tx *Tx) changeValue(entry []byte, write func(body) (int64, error)) error {
	v, err := tx.getValue(entry)
	if err == nil {
		err = tx.spill(&v.data, -1)
	}
	if err != nil {
		return err
	}
	size, err := write(v.data.body())
	if err != nil {
		return err
	}
	v.data.size = uint64(size)
	return tx.putValue(entry, &v, false)
}

// putEntry stores a value in a facet, and reports whether its key is new. With
// replace unset, an existing value stays.
func (o *Object) putEntry(f facet, entry []byte, v value, replace bool) (bool, error) {
	tx := o.tx
	r, err := o.record()
	if err != nil {
		return false, err
	}
	var old block.Payload
	first, found := r.counts[f] == 0, false
	if !first {
		old, found, err = tx.m.Get(entry)
	}
	if err != nil || found && !replace {
		return false, err
	}
	if found {
		err = tx.freeValue(old.Value)
	} else {
		err = o.edit(func(r *record) { r.counts[f]++ })
	}
	if err == nil {
		err = tx.spill(&v.key, maxInline)
	}
	if err == nil {
		err = tx.spill(&v.data, maxInline)
	}
	if err != nil {
		return false, err
	}
	return !found, tx.putValue(entry, &v, first)
}

func (o *Object) deleteEntry(f facet, entry []byte) error {
	old, found, err := o.tx.m.Get(entry)
	if err == nil && !found {
		err = errNoKey
	}
	if err == nil {
		err = o.tx.freeValue(old.Value)
	}
	if err == nil {
		err = o.tx.m.Delete(entry)
	}
	if err != nil {
		return err
	}
	return o.edit(func(r *record) { r.counts[f]-- })
}

// deleteEntries deletes the entries of a facet whose keys have a prefix.
func (o *Object) deleteEntries(f facet, prefix []byte) (n uint64, _ error) {
	err := o.tx.m.DeleteAll(prefix, func(e block.Entry) error {
		n++
		return o.tx.freeValue(e.Value)
	})
	if err != nil || n == 0 {
		return 0, err
	}
	return n, o.edit(func(r *record) { r.counts[f] -= n })
}
