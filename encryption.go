package coffer

import (
	"cmp"
	"context"
	"io/fs"

	"filippo.io/age"

	"github.com/cofferfs/coffer/internal/engine/keyslot"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Encryption has the secrets that open an encrypted coffer, and says who can open a new one.
// All that such a coffer holds is encrypted and authenticated, and so is every copy of it.
//
// A new coffer can be opened by the Password, and by the identity of each of the Recipients.
// If neither is set, it is for the age keys among the Identities, or else AskPassword is called.
type Encryption struct {
	// Password is normalised, so that the same letters agree however they were typed.
	Password string

	// AskPassword, if set, is called when a password is needed and Password is empty.
	AskPassword func() (string, error)

	// Identities are tried before the password. Package filippo.io/age/agessh reads ssh keys.
	Identities []age.Identity
	Recipients []age.Recipient

	// AllowPlain opens a coffer that is not encrypted too, and leaves a new one plain.
	// Otherwise that gives [ErrNotEncrypted], since anyone could have put it there.
	AllowPlain bool
}

func (e *Encryption) ring() *keyslot.Ring {
	return keyslot.NewRing(keyslot.Secrets(*cmp.Or(e, &Encryption{AllowPlain: true})))
}

var errPlain = fault.Refuse(ErrNotEncrypted, "it is not encrypted; DB.Encrypt encrypts it")

// Encrypt rewrites a plain coffer as an encrypted one, as Compact does, and stays open on
// that. The blocks that the old file gives back to the disk are not erased.
func (db *DB) Encrypt(ctx context.Context, encryption *Encryption, progress Progress) error {
	return db.wrap("encrypt", db.replace(ctx, func(tx *store.Tx) error {
		switch {
		case !tx.KeepsDifferences():
			return fault.Refuse(ErrOldFormat, "its format, 1, cannot be encrypted; 'coffer upgrade' converts it")
		case tx.Key() != nil:
			return fault.Refuse(fs.ErrExist, "it is encrypted already; DB.Access changes who can open it")
		}
		secrets := keyslot.Secrets(*cmp.Or(encryption, new(Encryption)))
		slots, err := secrets.NewSlots()
		if err != nil {
			return err
		}
		return db.revault(ctx, tx, slots.Vault(), progress)
	}))
}

// Decrypt rewrites an encrypted coffer as a plain one, as Compact does, and stays open on that.
func (db *DB) Decrypt(ctx context.Context, progress Progress) error {
	return db.wrap("decrypt", db.replace(ctx, func(tx *store.Tx) error {
		if tx.Key() == nil {
			return fault.Refuse(ErrNotEncrypted, "it is not encrypted; nothing needs doing")
		}
		db.keys.Learn(nil)
		return db.revault(ctx, tx, nil, progress)
	}))
}

// revault replaces the file by one with another vault, once all of that has been read back.
func (db *DB) revault(ctx context.Context, tx *store.Tx, vault *pager.Vault, progress Progress) error {
	if vault != nil {
		db.keys.Learn(vault.Key)
	}
	return tx.Rewrite(ctx, store.Plan{Revault: true, Vault: vault, Progress: progress, Verify: func(copied *store.Tx) error {
		findings, err := copied.Check(ctx, func(int64) {})
		return cmp.Or(append(findings.Problems, err)...)
	}})
}
