// Package patch describes some bytes by their differences from others, the base.
//
// A patch is the length of its result as a uvarint, and then steps. Each step is a
// uvarint, which is its length times four plus its kind, and then:
//
//	0 insert  that many bytes
//	1 copy    a varint: where in the base, counted from the end of the last copy
//	2 zeros   nothing
package patch

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// MaxSize bounds the result of a patch.
const MaxSize = 2 << 20

const (
	insert = iota
	copyBase
	zeros
	kindBits = 2
)

var errMalformed = pager.Damaged("a patch is malformed")

// A step gives the bytes of the result from at on.
type step struct {
	kind, at, length int
	from             int    // in the base
	bytes            []byte // to insert
}

// slice returns the part of s that gives the result from start up to end.
func (s step) slice(start, end int) step {
	if s.kind == insert {
		s.bytes = s.bytes[start-s.at : end-s.at]
	}
	s.from, s.at, s.length = s.from+start-s.at, start, end-start
	return s
}

type encoder struct {
	patch   []byte
	lastEnd int
}

func newEncoder(size int) *encoder { return &encoder{patch: binary.AppendUvarint(nil, uint64(size))} }

func (e *encoder) add(s step) {
	if s.length == 0 {
		return
	}
	e.patch = append(binary.AppendUvarint(e.patch, uint64(s.length<<kindBits|s.kind)), s.bytes...)
	if s.kind == copyBase {
		e.patch, e.lastEnd = binary.AppendVarint(e.patch, int64(s.from-e.lastEnd)), s.from+s.length
	}
}

// Encode returns the patch that gives target by some copies, which are in order.
func Encode(target []byte, copies []Copy) []byte {
	e, at := newEncoder(len(target)), 0
	for _, c := range copies {
		e.add(step{kind: insert, length: c.At - at, bytes: target[at:c.At]})
		e.add(step{kind: copyBase, length: c.Length, from: c.From})
		at = c.End()
	}
	e.add(step{kind: insert, length: len(target) - at, bytes: target[at:]})
	return e.patch
}

// steps lists a patch's steps. It ends with an error unless they give exactly the
// stated length from a base of baseSize.
func steps(patch []byte, baseSize int) iter.Seq2[step, error] {
	return func(yield func(step, error) bool) {
		r := wire.Reader{Rest: patch}
		size, at, lastEnd := int(r.UpTo(MaxSize)), 0, 0
		for len(r.Rest) > 0 {
			head := int(r.UpTo(int64(size-at)<<kindBits | zeros))
			s := step{kind: head & (1<<kindBits - 1), at: at, length: head >> kindBits}
			switch s.kind {
			case insert:
				s.bytes = r.Bytes(uint64(s.length))
			case copyBase:
				distance := r.UpTo(2 * int64(baseSize))
				s.from = lastEnd + int(distance>>1^-(distance&1))
				lastEnd = s.from + s.length
			}
			if r.Failed = r.Failed || s.length == 0 || s.kind > zeros || s.from < 0 || lastEnd > baseSize; r.Failed {
				break
			}
			if at += s.length; !yield(s, nil) {
				return
			}
		}
		if r.Failed || at != size {
			yield(step{}, errMalformed)
		}
	}
}

// Check returns the length of a patch's result, given that of its base.
func Check(patch []byte, baseSize int) (size int, _ error) {
	for s, err := range steps(patch, baseSize) {
		if size += s.length; err != nil {
			return 0, err
		}
	}
	return size, nil
}

// Apply returns the result of a patch, reusing buf, which is apart from base.
func Apply(buf, base, patch []byte) ([]byte, error) {
	r := wire.Reader{Rest: patch}
	size := int(r.UpTo(MaxSize))
	result := slices.Grow(buf[:0], size)[:size]
	for s, err := range steps(patch, len(base)) {
		switch {
		case err != nil:
			return nil, err
		case s.kind == insert:
			copy(result[s.at:], s.bytes)
		case s.kind == copyBase:
			copy(result[s.at:], base[s.from:s.from+s.length])
		default:
			clear(result[s.at : s.at+s.length])
		}
	}
	return result, nil
}

// Trim returns a patch that gives some ranges of the result, which are sorted and
// apart, and zeros before and between them. It also returns the ranges of the base
// that this needs. A patch that is needed in full is returned as it is.
func Trim(patch []byte, baseSize int, used []pager.Range) (trimmed []byte, needed []pager.Range, _ error) {
	size, err := Check(patch, baseSize)
	end := int(used[len(used)-1].End())
	if err != nil || end > size {
		return nil, nil, errMalformed
	}
	e, at, whole := newEncoder(end), 0, used[0].Length == int64(size)
	for s, err := range steps(patch, baseSize) {
		if err != nil {
			return nil, nil, err
		}
		for len(used) > 0 && int(used[0].Offset) < s.at+s.length {
			part := s.slice(max(s.at, int(used[0].Offset)), min(s.at+s.length, int(used[0].End())))
			e.add(step{kind: zeros, length: part.at - at})
			if e.add(part); part.kind == copyBase {
				needed = append(needed, pager.Range{Offset: int64(part.from), Length: int64(part.length)})
			}
			if at = part.at + part.length; at < int(used[0].End()) {
				break
			}
			used = used[1:]
		}
	}
	if whole {
		return patch, needed, nil
	}
	return e.patch, needed, nil
}
