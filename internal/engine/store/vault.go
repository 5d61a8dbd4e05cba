package store

import (
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/seal"
)

// Key returns the file's key, or nil if it is plain.
func (tx *Tx) Key() *seal.Key { return tx.version.commit.Key() }

// Vault returns the file's key with its slots, or nil if it is plain.
func (tx *Tx) Vault() (*pager.Vault, error) { return tx.version.pager.Vault(tx.version.commit) }

// CommitSlots replaces the slots of an encrypted file, and rewrites no data. The
// transaction has no changes, and can only be ended afterwards.
func (tx *Tx) CommitSlots(slots []byte) error {
	return tx.checkpoint(pager.Checkpoint{KeepLog: tx.version.commit.HasLog(), Slots: slots})
}
