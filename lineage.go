package coffer

import "encoding/hex"

// A Lineage has the lines of descent that [Snapshot.Parents] cannot give. It is empty
// for a coffer of format 1.
type Lineage struct {
	// Head is the ID of the snapshot that the current state comes from, if any.
	Head string

	// Deleted has the IDs of each deleted snapshot's parents, by its own ID.
	Deleted map[string][]string
}

// Lineage returns what the current state and the deleted snapshots descend from.
func (tx *Tx) Lineage() (Lineage, error) {
	defer tx.lock().unlock()
	if err := tx.readable(); err != nil {
		return Lineage{}, err
	}
	head, err := tx.base.Head()
	if err != nil || head.Number == 0 {
		return Lineage{}, tx.db.wrap("list snapshots of", err)
	}
	deleted, err := tx.base.DeletedSnapshots()
	lineage := Lineage{Head: hex.EncodeToString(head.ID[:]), Deleted: make(map[string][]string, len(deleted))}
	for id, parents := range deleted {
		ids := make([]string, len(parents))
		for i, parent := range parents {
			ids[i] = hex.EncodeToString(parent[:])
		}
		lineage.Deleted[hex.EncodeToString(id[:])] = ids
	}
	return lineage, tx.db.wrap("list snapshots of", err)
}
