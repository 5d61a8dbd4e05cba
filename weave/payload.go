package weave

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// This file encodes the payloads of records; docs/reference/weave.md has the layout.

const formatVersion = 1

var errMalformed = errors.New("its content is malformed")

func encodeHeader(id string) record {
	const requiredFeatures = 0
	return record{kindHeader, append([]byte{formatVersion, requiredFeatures}, id...)}
}

func decodeHeader(r record) (id string, err error) {
	d := decoder{rest: r.payload}
	version, features := d.number(0, 1<<30), d.number(0, 1<<30)
	switch {
	case r.kind != kindHeader || d.failed:
		return "", errMalformed
	case len(d.rest) > maxID:
		return "", pastLimit(maxID, "bytes in an id")
	case version != formatVersion || features != 0:
		return "", fmt.Errorf("weave: format %d with features %#x needs a newer release: %w", version, features, errors.ErrUnsupported)
	}
	return string(d.rest), nil
}

// encodeChanges encodes changes numbered from firstID. Their index comes first
// and their text last, which keeps like with like for the compressor.
func encodeChanges(firstID int32, changes []change) []byte {
	var out []byte
	put := func(numbers ...int32) {
		for _, n := range numbers {
			out = binary.AppendUvarint(out, uint64(n))
		}
	}
	put(int32(len(changes)))
	textSize := 0
	for i, c := range changes {
		put(int32(c.flags), int32(c.encoding), int32(len(c.base.spans)))
		limit := firstID + int32(i) - 1
		for _, r := range slices.Backward(c.base.spans) {
			put(limit-r.hi, r.lo)
			limit = r.lo - 2
		}
		put(int32(len(c.insertions)))
		for _, in := range c.insertions {
			side := int32(0)
			if in.before {
				side = 1
			}
			put(in.anchor<<1|side, in.count)
		}
		put(int32(len(c.deletions)))
		for _, r := range c.deletions {
			put(r.lo, r.hi-r.lo)
		}
		textSize += len(c.text)
	}
	for _, c := range changes {
		for n := range c.ends {
			put(int32(len(c.line(n))))
		}
	}
	out = slices.Grow(out, textSize)
	for _, c := range changes {
		out = append(out, c.text...)
	}
	return out
}

// decodeChanges adds the changes of a record to h, which keeps the payload.
func (h *history) decodeChanges(r record) error {
	payload := r.payload
	if r.kind == kindCompressedChanges {
		var err error
		if payload, err = decompress(payload); err != nil {
			return err
		}
	} else if r.kind != kindChanges {
		return errMalformed
	}
	const leastChangeSize = 5
	d := decoder{rest: payload}
	count := int(d.number(1, len(payload)/leastChangeSize))
	if d.failed {
		return errMalformed
	} else if count > MaxChanges-len(h.changes) {
		return pastLimit(MaxChanges, "changes")
	}
	first, oldLines := len(h.changes), len(h.owners)-1
	h.changes = extend(h.changes, count)
	added, lines := h.changes[first:], oldLines
	for i := range added {
		added[i], lines = d.change(int32(first+i+1), lines)
		if lines > maxLines {
			return pastLimit(maxLines, "lines")
		}
		// Each new line still has its length to come, in a byte or more.
		if d.failed || lines-oldLines > len(d.rest) {
			return errMalformed
		}
	}

	h.owners = extend(h.owners, lines-oldLines)
	ends := make([]int32, lines-oldLines)
	for i := range added {
		c := &added[i]
		count, end := c.lineCount(), int32(0)
		c.ends, ends = ends[:count], ends[count:]
		for n := range c.ends {
			end += d.number(0, len(payload)-int(end))
			c.ends[n], h.owners[int(c.firstLine)+n] = end, int32(first+i+1)
		}
		for _, r := range c.deletions {
			d.failed = d.failed || h.owners[r.lo] != h.owners[r.hi]
		}
	}

	// Nothing writes to a payload again, so its text need not be copied.
	text := unsafe.String(unsafe.SliceData(d.rest), len(d.rest))
	for i := range added {
		if c := &added[i]; len(c.ends) > 0 {
			size := int(c.ends[len(c.ends)-1])
			if size > len(text) {
				return errMalformed
			}
			c.text, text = text[:size], text[size:]
		}
	}
	if d.failed || text != "" {
		return errMalformed
	}
	return nil
}

// extend lengthens s by n elements, which the caller must set. Unlike append it
// leaves spare capacity untouched: page faults are most of the cost of opening.
func extend[T any](s []T, n int) []T {
	if cap(s)-len(s) < n {
		s = append(make([]T, 0, max(len(s)+n, 2*cap(s))), s...)
	}
	return s[:len(s)+n]
}

// change reads one entry of the index, given how many lines precede it, and
// returns the new number of lines. A change can refer only to changes and lines
// that come before it, so there are no cycles.
func (d *decoder) change(id int32, known int) (c change, lines int) {
	c.firstLine = int32(known + 1)
	c.flags = flags(d.number(0, int(allFlags)))
	c.encoding = linediff.Encoding(d.number(0, int(linediff.UTF16BEMarked)))
	d.failed = d.failed || c.flags&flagRequired != 0 && c.flags&flagOmitted != 0

	c.base.spans = carve(&d.spans, d.count(int(id)))
	limit := id - 1
	for i := len(c.base.spans) - 1; i >= 0 && !d.failed; i-- {
		hi := limit - d.number(0, int(limit)-1)
		c.base.spans[i] = span{d.number(1, int(hi)), hi}
		limit = c.base.spans[i].lo - 2
	}

	lines = known
	c.insertions = carve(&d.insertions, d.count(known+1))
	for i := 0; i < len(c.insertions) && !d.failed; i++ {
		place, count := d.number(0, 2*known+1), d.number(1, maxPayload)
		c.insertions[i] = insertion{anchor: place >> 1, before: place&1 != 0, count: count, ordinal: int32(lines - known)}
		lines += int(count)
		d.failed = d.failed || lines > maxLines
	}

	c.deletions = carve(&d.spans, d.count(known))
	left := known
	for i := 0; i < len(c.deletions) && !d.failed; i++ {
		lo := d.number(1, known)
		hi := lo + d.number(0, min(known-int(lo), left-1))
		c.deletions[i] = span{lo, hi}
		left -= int(hi-lo) + 1
	}
	return c, lines
}

// A decoder reads varints. After a failure it returns zeros.
type decoder struct {
	rest   []byte
	failed bool

	// Storage for carve, shared by the changes of a record.
	spans      []span
	insertions []insertion
}

// number reads a number that must lie between lo and hi.
func (d *decoder) number(lo, hi int) int32 {
	n, size := binary.Uvarint(d.rest)
	if d.failed || size <= 0 || hi < lo || n < uint64(lo) || n > uint64(hi) {
		d.failed = true
		return 0
	}
	d.rest = d.rest[size:]
	return int32(n)
}

// count reads the length of a list whose entries take two bytes or more.
func (d *decoder) count(most int) int { return int(d.number(0, min(len(d.rest)/2, most))) }

// carve takes n elements from a pool, to save an allocation for each list.
func carve[T any](pool *[]T, n int) []T {
	if cap(*pool)-len(*pool) < n {
		*pool = make([]T, 0, max(n, min(2*cap(*pool), 1024)))
	}
	start := len(*pool)
	*pool = (*pool)[:start+n]
	return (*pool)[start : start+n : start+n]
}
