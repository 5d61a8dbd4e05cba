package weave

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// sectorSize is the least that a disk writes at once.
const sectorSize = 512

// A tail is all that a stream holds after its last whole record.
type tail struct {
	at   position
	data []byte
}

// Dropped returns the bytes that followed the last checkpoint when the stream was
// last read, and their offset. They are in no change, and the next Add replaces
// them, so ask first. data is empty if the stream ends at a checkpoint.
//
// Such bytes are an Add that a crash cut short, or that another process is still
// making. But damage that reaches the end of the stream looks the same, and then
// the newest changes are lost and their numbers will be given out again.
func (w *Weave) Dropped() (offset int64, data []byte) {
	t := w.tail.Load()
	return t.at.end, bytes.Clone(t.data)
}

// torn reports whether a tail that starts with a bad record can be an append that
// never finished. It cannot if anything shows that the record was once whole.
// What is found here only ever refuses a stream, so imitating it gains nothing.
func (t tail) torn() bool {
	start := len(t.at.prefix())
	length, _, sound := parseHead(t.data[start:])
	from := start
	if end := start + headSize + int(length); sound {
		// Its payload is not searched, and its checkpoint is looked for in one place.
		want, _ := t.at.checkpoint(t.data[:end])
		got := t.data[end : end+checkpointSize]
		moved := bytes.Equal(got[8:8+hashSize], want[8:8+hashSize]) && !bytes.Equal(got[:8], want[:8])
		finished := bytes.HasSuffix(got, want[checkpointSize-8:])
		if _, _, followed := parseHead(t.data[end+checkpointSize:]); moved || finished || followed {
			return false
		}
		from = end
	}
	for i := from; i+checkpointSize <= len(t.data); i++ {
		last := i+checkpointSize == len(t.data)
		switch previous := binary.LittleEndian.Uint64(t.data[i:]); {
		case previous == t.at.lastCheckpoint():
			if t.sealed(i, t.at.hash[:]) {
				return last && t.hasHole(i, sound)
			}
		case previous >= uint64(t.at.end)+headSize && previous < uint64(t.at.end)+uint64(i):
			if t.isLaterCheckpoint(i, int(int64(previous)-t.at.end), last) {
				return false
			}
		}
	}
	return true
}

// isLaterCheckpoint reports whether the bytes at i, which point back to previous,
// are the checkpoint of a later record. The damage may have taken the earlier
// checkpoint, whose hash is needed, so a head or the end of the stream will also do.
func (t tail) isLaterCheckpoint(i, previous int, last bool) bool {
	head := previous + checkpointSize
	if head+headSize > i {
		return false
	}
	length, _, sound := parseHead(t.data[head:])
	return sound && int64(length) == int64(i-head-headSize) ||
		last && !isZero(t.data[len(t.data)-hashSize:]) ||
		t.sealed(i, t.data[head-hashSize:head])
}

// sealed reports whether the checkpoint at i has its own hash right.
func (t tail) sealed(i int, previousHash []byte) bool {
	mark := t.data[i : i+checkpointSize]
	own := ownHash(mark, t.at.end+int64(i), previousHash)
	return bytes.HasSuffix(mark, own[:])
}

// hasHole reports whether a sector before end was never written, as when a disk
// took a record's last sector first. If the head is sound, its sector was.
func (t tail) hasHole(end int, soundHead bool) bool {
	first := min(int(sectorSize-t.at.end%sectorSize), end)
	if !soundHead && isZero(t.data[:first]) {
		return true
	}
	for sector := range slices.Chunk(t.data[first:end], sectorSize) {
		if len(sector) == sectorSize && isZero(sector) {
			return true
		}
	}
	return false
}

func isZero(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }
