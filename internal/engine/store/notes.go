package store

// A note is a number that goes with an object but is in no snapshot, so that changing
// it costs no history. Format 1 has none.

// Note returns the note of an object, or 0.
func (tx *Tx) Note(id uint64) (uint64, error) { return tx.system.number(systemKey(spaceNotes, id)) }

// SetNote changes the note of an object.
func (tx *Tx) SetNote(id, note uint64) error {
	old, err := tx.Note(id)
	switch {
	case old == note || err != nil:
		return err
	case note == 0:
		return tx.system.Delete(systemKey(spaceNotes, id))
	}
	return tx.system.Put(numberEntry(systemKey(spaceNotes, id), note))
}

// DropNotes clears every note.
func (tx *Tx) DropNotes() error { return tx.system.DeleteAll([]byte{spaceNotes}, nil) }
