// Package wire encodes and decodes the integers and strings of the file format.
package wire

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// firstLong is the smallest number that AppendOrdered gives a length byte.
const firstLong = 0xF8

// AppendOrdered appends v in one to nine bytes that sort as the numbers do.
func AppendOrdered(dst []byte, v uint64) []byte {
	if v < firstLong {
		return append(dst, byte(v))
	}
	n := (bits.Len64(v) + 7) / 8
	dst = append(dst, byte(firstLong-1+n))
	for n--; n >= 0; n-- {
		dst = append(dst, byte(v>>(8*n)))
	}
	return dst
}

// AppendString appends s behind its length.
func AppendString[S string | []byte](dst []byte, s S) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// PrefixEnd returns the first key after all that start with prefix, or nil if
// there is none.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xFF {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}

// A Reader decodes fields in sequence. Once its input runs out it returns zeros
// and Failed is set, so a caller checks once, at the end.
type Reader struct {
	Rest   []byte
	Failed bool
}

// Bytes returns the next n bytes without copying them.
func (r *Reader) Bytes(n uint64) []byte {
	if n > uint64(len(r.Rest)) {
		r.Rest, r.Failed = nil, true
		return nil
	}
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint64 reads eight little-endian bytes.
func (r *Reader) Uint64() uint64 {
	if b := r.Bytes(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Uvarint reads what [binary.AppendUvarint] wrote.
func (r *Reader) Uvarint() uint64 {
	v, n := binary.Uvarint(r.Rest)
	if n <= 0 {
		r.Rest, r.Failed = nil, true
		return 0
	}
	r.Rest = r.Rest[n:]
	return v
}

// UpTo reads a uvarint that must not exceed limit.
func (r *Reader) UpTo(limit int64) int64 {
	v := r.Uvarint()
	if limit < 0 || v > uint64(limit) {
		r.Rest, r.Failed = nil, true
		return 0
	}
	return int64(v)
}

// String reads what [AppendString] wrote, without copying it.
func (r *Reader) String() []byte { return r.Bytes(r.Uvarint()) }

// Ordered reads what [AppendOrdered] wrote.
func (r *Reader) Ordered() uint64 {
	first := r.Byte()
	if first < firstLong {
		return uint64(first)
	}
	var v uint64
	for _, b := range r.Bytes(uint64(first - (firstLong - 1))) {
		v = v<<8 | uint64(b)
	}
	return v
}

// Done reports whether all fields were whole and nothing is left over.
func (r *Reader) Done() bool { return !r.Failed && len(r.Rest) == 0 }

// OrderedSize returns how many bytes [AppendOrdered] takes for v.
func OrderedSize(v uint64) int {
	if v < firstLong {
		return 1
	}
	return 1 + (bits.Len64(v)+7)/8
}

// AppendEscaped follows each zero of a key with a one, so that two zeros can end the
// key and sort before any continuation of it.
func AppendEscaped(dst, key []byte) []byte {
	for {
		zero := bytes.IndexByte(key, 0)
		if zero < 0 {
			return append(dst, key...)
		}
		dst, key = append(append(dst, key[:zero]...), 0, 1), key[zero+1:]
	}
}

// CutEscaped splits s at the two zeros that end an escaped key, and reports whether it has them.
func CutEscaped(s []byte) (key, rest []byte, found bool) {
	key, rest, found = bytes.Cut(s, []byte{0, 0})
	if bytes.IndexByte(key, 0) >= 0 {
		key = bytes.ReplaceAll(key, []byte{0, 1}, []byte{0})
	}
	return key[:len(key):len(key)], rest, found
}
