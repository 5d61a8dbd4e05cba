package store

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// An ID names a snapshot in every copy of its coffer.
type ID [16]byte

// A Snapshot is a state of the main map that is kept. A full one has a root of its
// own, and a thin one is read through a [chain].
type Snapshot struct {
	Number uint64
	Name   string
	Time   time.Time
	ID     ID

	// Format 1 has none of these.
	Parents               []ID
	Message, Author, Host string
	Files                 FileCounts
	Added                 int64 // about the bytes that it took

	root pager.Ptr
	thin bool
}

// FileCounts say how a snapshot differs from its first parent.
type FileCounts struct{ New, Changed, Removed int64 }

// MaxParents bounds the parents of a snapshot.
const MaxParents = 255

func nameKey(name string) []byte { return append([]byte{spaceNames}, name...) }

func (s *Snapshot) texts() [3]*string { return [...]*string{&s.Message, &s.Author, &s.Host} }

func (s *Snapshot) counts() [4]*int64 {
	return [...]*int64{&s.Files.New, &s.Files.Changed, &s.Files.Removed, &s.Added}
}

func appendIDs(dst []byte, ids []ID) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(ids)))
	for _, id := range ids {
		dst = append(dst, id[:]...)
	}
	return dst
}

// readIDs never returns nil.
func readIDs(r *wire.Reader) []ID {
	ids := make([]ID, r.UpTo(MaxParents))
	for i := range ids {
		copy(ids[i][:], r.Bytes(uint64(len(ID{}))))
	}
	return ids
}

func (s *Snapshot) appendTimeAndName(dst []byte) []byte {
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(s.Time.Unix())), uint64(s.Time.Nanosecond()))
	return wire.AppendString(dst, s.Name)
}

func (tx *Tx) decodeSnapshot(number uint64, value []byte) (Snapshot, error) {
	r, s := wire.Reader{Rest: value}, Snapshot{Number: number}
	if s.thin = tx.KeepsDifferences() && r.UpTo(1) == 1; !s.thin {
		s.root = pager.DecodePtr(r.Bytes(pager.PtrSize))
	}
	s.Time, s.Name = time.Unix(int64(r.Uvarint()), r.UpTo(999_999_999)), string(r.String())
	if tx.KeepsDifferences() {
		copy(s.ID[:], r.Bytes(uint64(len(s.ID))))
		s.Parents = readIDs(&r)
		for _, text := range s.texts() {
			*text = string(r.String())
		}
		for _, n := range s.counts() {
			*n = r.UpTo(1 << 62)
		}
	} else { // so two copies of one file agree on it, also once they are upgraded
		sum := sha256.Sum256(s.appendTimeAndName(binary.AppendUvarint(nil, number)))
		s.ID = ID(sum[:len(s.ID)])
	}
	if r.Failed {
		return Snapshot{}, pager.Damaged("the record of snapshot %d is malformed", s.Number)
	}
	return s, nil
}

func (tx *Tx) putSnapshot(s Snapshot) {
	var value []byte
	switch {
	case s.thin:
		value = []byte{1}
	case tx.KeepsDifferences():
		value = s.root.Append([]byte{0})
	default:
		value = s.root.Append(nil)
	}
	if value = s.appendTimeAndName(value); tx.KeepsDifferences() {
		value = appendIDs(append(value, s.ID[:]...), s.Parents)
		for _, text := range s.texts() {
			value = wire.AppendString(value, *text)
		}
		for _, n := range s.counts() {
			value = binary.AppendUvarint(value, uint64(*n))
		}
	}
	tx.system.set(block.Entry{Key: systemKey(spaceSnapshots, s.Number), Value: value})
	if s.Name != "" {
		tx.system.set(numberEntry(nameKey(s.Name), s.Number))
	}
}
