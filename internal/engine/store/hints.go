package store

import "encoding/binary"

// Hints are the index for deduplication. A hint says where content with some
// hash was once stored. It keeps nothing alive and proves nothing: the caller
// compares the bytes.

func hintKey(hash uint64) []byte { return binary.BigEndian.AppendUint64([]byte{spaceHints}, hash) }

// Hint returns the hint for a hash. Its frame may be gone.
func (tx *Tx) Hint(hash uint64) (Ref, bool, error) {
	e, found, err := tx.system.Get(hintKey(hash))
	if !found {
		return Ref{}, false, err
	}
	ref, err := DecodeRef(e.Value)
	return ref, err == nil, err
}

// SetHint records where content with a hash is stored.
func (tx *Tx) SetHint(hash uint64, ref Ref) error { return tx.system.Put(ref.Entry(hintKey(hash))) }

// ageHints notes that frames were freed. Once that has happened to about half
// of them it purges their hints, so the scan is paid for.
func (tx *Tx) ageHints(freed uint64) error {
	before, err := tx.system.number(freedFrames.key())
	if err != nil {
		return err
	}
	kept, err := tx.system.number(keptFrames.key())
	if err != nil {
		return err
	}
	if freed += before; freed <= kept/2+64 || tx.writer.Frugal {
		return tx.system.setNumber(freedFrames.key(), freed)
	}
	hints := tx.system.Cursor([]byte{spaceHints})
	for hints.First(); hints.Valid; hints.Next() {
		if err := tx.purgeHint(hints.Entry.Key, hints.Entry.Value); err != nil {
			return err
		}
	}
	if hints.Err != nil {
		return hints.Err
	}
	frames := tx.system.Cursor([]byte{spaceFrames})
	for kept, _ = 0, frames.First(); frames.Valid; frames.Next() {
		kept++
	}
	if frames.Err != nil {
		return frames.Err
	}
	tx.system.set(numberEntry(keptFrames.key(), kept))
	return tx.system.unset(freedFrames.key())
}

func (tx *Tx) purgeHint(key, value []byte) error {
	ref, _ := DecodeRef(value) // a malformed hint names no frame
	if r, err := tx.findFrame(ref.Frame); err != nil || r.exists() {
		return err
	}
	if err := tx.system.unset(key); err != nil {
		return err
	}
	return tx.system.bound()
}
