package store

// Relabel gives the snapshot that was just taken, in format 2, the id and the parents
// of one that was made elsewhere, and so no host.
func (tx *Tx) Relabel(number uint64, id ID, parents []ID) error {
	s, found, err := tx.Snapshot(number)
	if !found {
		return err
	}
	s.ID, s.Parents, s.Host = id, parents, ""
	tx.putSnapshot(s)
	tx.setHead(s)
	return nil
}

// WasDeleted reports whether a snapshot with an id has been deleted.
func (tx *Tx) WasDeleted(id ID) (bool, error) {
	_, found, err := tx.system.Get(append([]byte{spaceAncestors}, id[:]...))
	return found, err
}
