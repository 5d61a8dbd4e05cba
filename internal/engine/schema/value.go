package schema

import (
	"encoding/binary"
	"math"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Value is what an entry of the repository, dictionary, stack, attributes or log
// holds. It is stored as a byte of flags, the key if there is one, and the data.
type Value struct {
	// Key is the user's key, if the entry's own key does not spell it.
	Key    Blob
	hasKey bool
	Data   Blob
	IsItem bool // Data is a 64-bit item
}

const (
	flagDataStream = 1 << iota
	flagKey
	flagKeyStream
	flagItem
)

// ValueOf returns a value that is only data.
func ValueOf(data []byte) Value { return Value{Data: Blob{Inline: data}} }

// Keyed returns a value that carries the user's key if its entry does not.
func Keyed(key []byte, spelled bool) Value {
	if spelled {
		return Value{}
	}
	return Value{Key: Blob{Inline: key}, hasKey: true}
}

// SetItem makes the value's data an item.
func (v *Value) SetItem(item uint64) {
	v.IsItem, v.Data.Inline = true, binary.BigEndian.AppendUint64(nil, item)
}

// Item returns the value's item, or 0 if it is none.
func (v *Value) Item() uint64 {
	if !v.IsItem {
		return 0
	}
	return binary.BigEndian.Uint64(v.Data.Inline)
}

// A Blob is bytes in an entry, or else a stream with an id of its own.
type Blob struct {
	Inline   []byte
	ID, Size uint64
}

// Body returns where the blob's bytes are.
func (b Blob) Body() Body {
	if b.ID == 0 {
		return InlineBody(b.Inline)
	}
	return Body{Stream: b.stream(), Size: int64(b.Size)}
}

func (b Blob) stream() content.Stream {
	stream := ContentStream(b.ID)
	stream.Alone = true
	return stream
}

func (b Blob) appendStream(dst []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, b.ID), b.Size)
}

func readStream(r *wire.Reader) Blob {
	b := Blob{ID: r.Uvarint(), Size: uint64(r.UpTo(math.MaxInt64))}
	r.Failed = r.Failed || b.ID == 0
	return b
}

func (v *Value) encode(dst []byte) []byte {
	flags := len(dst)
	dst = append(dst, 0)
	if v.IsItem {
		dst[flags] |= flagItem
	}
	switch {
	case v.Key.ID != 0:
		dst[flags] |= flagKey | flagKeyStream
		dst = v.Key.appendStream(dst)
	case v.hasKey:
		dst[flags] |= flagKey
		dst = wire.AppendString(dst, v.Key.Inline)
	}
	if v.Data.ID != 0 {
		dst[flags] |= flagDataStream
		return v.Data.appendStream(dst)
	}
	return append(dst, v.Data.Inline...)
}

// DecodeValue decodes what an entry holds.
func DecodeValue(stored []byte) (v Value, _ error) {
	r := wire.Reader{Rest: stored}
	flags := r.UpTo(2*flagItem - 1)
	v.hasKey, v.IsItem = flags&flagKey != 0, flags&flagItem != 0
	if flags&flagKeyStream != 0 {
		v.Key = readStream(&r)
	} else if v.hasKey {
		v.Key.Inline = r.String()
	}
	if flags&flagDataStream != 0 {
		v.Data = readStream(&r)
	} else {
		v.Data.Inline = r.Rest
	}
	if r.Failed || v.IsItem && len(v.Data.Inline) != 8 || v.Key.Size > MaxHashedKeySize {
		return Value{}, pager.Damaged("a value is malformed")
	}
	return v, nil
}

// Plain returns the data of a stored value that has nothing else, the common case.
func Plain(stored []byte) ([]byte, bool) {
	if len(stored) > 0 && stored[0] == 0 {
		return stored[1:], true
	}
	return nil, false
}
