package heap

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap/internal/memory"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The stored format, which docs/reference/heap.md describes.
const (
	formatVersion = 1

	headKey    = "heap/head"
	spanPrefix = "heap/span/"
	rootPrefix = "heap/root/"
)

func spanKey(id uint32) []byte { return fmt.Appendf(nil, "%s%06x", spanPrefix, id-firstPermanent) }

func pageKey(id uint32, page int) []byte {
	return fmt.Appendf(nil, "heap/page/%06x/%06x", id-firstPermanent, page)
}

// A saveID is the random identity of one save. It is zero before the first.
type saveID [16]byte

// A head says which save the coffer holds.
type head struct {
	id    saveID
	spans int
}

// byteOrder is 1 on a little-endian machine and 2 on a big-endian one.
var byteOrder = binary.NativeEndian.AppendUint16(nil, 0x0201)[0]

func (hd head) encode() []byte {
	return binary.AppendUvarint(append([]byte{formatVersion, byteOrder}, hd.id[:]...), uint64(hd.spans))
}

func decodeHead(value []byte) (hd head, _ error) {
	r := wire.Reader{Rest: value}
	version, order := r.Byte(), r.Byte()
	if version > formatVersion {
		return hd, fault.New(coffer.ErrNewerFormat, "heap: it was saved in format %d, and this program reads format %d; upgrade it", version, formatVersion)
	}
	copy(hd.id[:], r.Bytes(uint64(len(hd.id))))
	hd.spans = int(r.UpTo(firstPermanent))
	switch {
	case !r.Done() || version == 0 || order != 1 && order != 2 || hd.id == saveID{}:
		return hd, malformed([]byte(headKey))
	case order != byteOrder:
		return hd, fmt.Errorf("%w: it was saved on a machine of the other byte order, and opens only on such a one", ErrLayout)
	}
	return hd, nil
}

func malformed(key []byte) error {
	return fmt.Errorf("%w: the key %q is missing or malformed", coffer.ErrDamaged, key)
}

// encodeRecord returns what must be known of a span before it is loaded.
func (s *span) encodeRecord() (value []byte) {
	for _, n := range []int64{-int64(s.category.number), int64(s.stamp), int64(s.slotSize), int64(s.live), s.bytes, int64(s.room), int64(s.touched)} {
		value = binary.AppendUvarint(value, uint64(n))
	}
	return value
}

func decodeRecord(key, value []byte) (s *span, category int, _ error) {
	id, err := strconv.ParseUint(string(bytes.TrimPrefix(key, []byte(spanPrefix))), 16, idBits-1)
	r := wire.Reader{Rest: value}
	category = int(-r.UpTo(-math.MinInt32))
	s = &span{id: firstPermanent + uint32(id), stored: true}
	s.stamp, s.slotSize = uint32(r.UpTo(tagMask)), int(r.UpTo(maxSize))
	_, slotSize := classOf(s.slotSize)
	if err != nil || category == 0 || slotSize != s.slotSize || !bytes.Equal(key, spanKey(s.id)) {
		return nil, 0, malformed(key)
	}
	s.live = int(r.UpTo(int64(s.slots())))
	s.bytes = r.UpTo(int64(s.live * s.slotSize))
	s.room, s.touched = int(r.UpTo(int64(s.slots()-s.live))), int(r.UpTo(int64(s.slots())))
	consistent := s.touched >= s.live
	if s.large() {
		_, slotSize = classOf(int(s.bytes))
		consistent = s.touched == 0 && slotSize == s.slotSize
		s.length.Store(s.bytes)
	}
	if !r.Done() || s.live == 0 || !consistent {
		return nil, 0, malformed(key)
	}
	return s, category, nil
}

// appendWords appends the words of the touched slots, without their links.
func (s *span) appendWords(dst []byte) []byte {
	for _, w := range s.words[:s.touched] {
		if _, live := w.size(); !live {
			w = makeWord(w.turn(), 0)
		}
		dst = binary.LittleEndian.AppendUint32(dst, uint32(w))
	}
	return dst
}

// decodePage fills a page of a span that has zeroed memory, and reports whether
// the value is well formed and agrees with the span's record.
func (s *span) decodePage(i int, value []byte) bool {
	r := wire.Reader{Rest: value}
	words := r.Bytes(4 * uint64(s.touched))
	if r.Failed || len(r.Rest) > len(s.page(i)) || !s.large() && !s.decodeWords(words) {
		return false
	}
	memory.Populate(s.page(i)[:len(r.Rest)])
	copy(s.page(i), r.Rest)
	return true
}

func (s *span) decodeWords(words []byte) bool {
	found := span{words: s.words, room: s.slots() - s.touched}
	for slot := s.touched - 1; slot >= 0; slot-- {
		w := word(binary.LittleEndian.Uint32(words[4*slot:]))
		switch size, live := w.size(); {
		case live && size <= s.slotSize && w.turn() < lastTurn:
			s.words[slot] = w
			found.live++
			found.bytes += int64(size)
		case w.state() == 0 && w.turn() > 0:
			found.link(slot, w.turn())
		default:
			return false
		}
	}
	s.freeList = found.freeList
	return found.live == s.live && found.bytes == s.bytes && found.room == s.room
}

// trimZeros drops the zeros at the end of a page, which loading supplies.
func trimZeros(page []byte) []byte {
	for len(page) >= 8 && binary.NativeEndian.Uint64(page[len(page)-8:]) == 0 {
		page = page[:len(page)-8]
	}
	return bytes.TrimRight(page, "\x00")
}

func (r root) encode() []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(r.ref)), r.layout...)
}

func decodeRoot(key, value []byte) (root, error) {
	r := wire.Reader{Rest: value}
	ref := Ref(r.Uint64())
	if !ref.permanent() {
		return root{}, malformed(key)
	}
	return root{ref, string(r.Rest)}, nil
}
