package coffer

import (
	"context"
	"time"

	"filippo.io/age"

	"github.com/cofferfs/coffer/internal/engine/keyslot"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// Access is the list of who can open an encrypted coffer. On a plain one, every method
// gives [ErrNotEncrypted].
type Access struct{ db *DB }

// Access returns the coffer's list.
func (db *DB) Access() Access { return Access{db} }

// A KeyHolder is a password or a recipient that can open a coffer.
type KeyHolder struct {
	ID       string
	Password bool
	Label    string // what a recipient's String method returned, if it has one
	Added    time.Time
}

func holderOf(h keyslot.Holder) KeyHolder { return KeyHolder{h.ID(), h.Password, h.Label, h.Added} }

func slotsOf(tx *store.Tx) (*keyslot.Slots, error) {
	vault, err := tx.Vault()
	switch {
	case err != nil:
		return nil, err
	case vault == nil:
		return nil, errPlain
	}
	return keyslot.Read(vault)
}

// List returns the holders, oldest first.
func (a Access) List() (holders []KeyHolder, _ error) {
	err := a.db.View(func(tx *Tx) error {
		slots, err := slotsOf(tx.base)
		if err != nil {
			return a.db.wrap("list the access to", err)
		}
		for _, h := range slots.Holders() {
			holders = append(holders, holderOf(h))
		}
		return nil
	})
	return holders, err
}

// AddPassword lets one more password open the coffer. It rewrites no data.
func (a Access) AddPassword(ctx context.Context, password string) (KeyHolder, error) {
	return a.add(ctx, func(slots *keyslot.Slots) (keyslot.Holder, error) { return slots.AddPassword(password) })
}

// AddRecipient lets one more identity open the coffer. It rewrites no data.
func (a Access) AddRecipient(ctx context.Context, recipient age.Recipient) (KeyHolder, error) {
	return a.add(ctx, func(slots *keyslot.Slots) (keyslot.Holder, error) { return slots.AddRecipient(recipient) })
}

func (a Access) add(ctx context.Context, add func(*keyslot.Slots) (keyslot.Holder, error)) (KeyHolder, error) {
	var added keyslot.Holder
	err := a.change(ctx, func(slots *keyslot.Slots) (err error) {
		added, err = add(slots)
		return err
	})
	if err != nil {
		return KeyHolder{}, err
	}
	return holderOf(added), nil
}

// Remove takes the holder with an ID off the list, unless it is the last. It rewrites no
// data, and does not make that holder forget: with the file key, or with an older copy of
// the coffer, they can read also what is written later, until [Access.Rekey].
func (a Access) Remove(ctx context.Context, id string) error {
	return a.change(ctx, func(slots *keyslot.Slots) error { return slots.Remove(id) })
}

func (a Access) change(ctx context.Context, change func(*keyslot.Slots) error) error {
	return a.db.wrap("change the access to", a.db.replace(ctx, func(tx *store.Tx) error {
		slots, err := slotsOf(tx)
		if err == nil {
			err = change(slots)
		}
		if err != nil {
			return err
		}
		return tx.CommitSlots(slots.Vault().Slots)
	}))
}

// Rekey rewrites the coffer under a new file key, as Compact does. All holders on the list
// can open it as before.
func (a Access) Rekey(ctx context.Context, progress Progress) error {
	return a.db.wrap("rekey", a.db.replace(ctx, func(tx *store.Tx) error {
		slots, err := slotsOf(tx)
		if err == nil {
			err = slots.Rekey()
		}
		if err != nil {
			return err
		}
		return a.db.revault(ctx, tx, slots.Vault(), progress)
	}))
}
