// Package keyslot keeps a coffer's file key for those who may open it, by means of age.
//
// Each holder has a slot with an age identity of its own. That identity is encrypted to
// the holder's password or recipient, and the file key is encrypted to the identity. So
// a new file key can be given to every holder without asking any of them for a secret.
package keyslot

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"filippo.io/age"
	"golang.org/x/text/unicode/norm"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/seal"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// These bound the work that crafted slots can ask for.
const (
	MaxHolders    = 64
	MaxPasswords  = 8
	maxWorkFactor = 18
	maxLabel      = 4096
	maxEnvelope   = 8 << 10
)

// WorkFactor is log₂ of scrypt's cost for a new password, which takes 128 MiB. Tests lower it.
var WorkFactor = 17

// A Holder describes a slot. Only those who have the key can read this.
type Holder struct {
	Password bool
	Label    string
	Added    time.Time

	recipient string // of the slot's own identity
}

// ID names the slot for as long as it exists.
func (h Holder) ID() string {
	sum := sha256.Sum256([]byte(h.recipient))
	return hex.EncodeToString(sum[:4])
}

type slot struct {
	Holder
	identity []byte // encrypted to the holder
	fileKey  []byte // encrypted to that identity
}

// Slots are all slots of a coffer, with the key that they hold.
type Slots struct {
	key   *seal.Key
	slots []slot
}

// New returns a new file key that nobody holds yet.
func New() *Slots { return &Slots{key: seal.Generate()} }

var errMalformed = pager.Damaged("the slots of the key are malformed")

// parse decodes what anyone can read, and returns it in its encoded form too.
func parse(encoded []byte) (slots []slot, public []byte, _ error) {
	r, passwords := wire.Reader{Rest: encoded}, 0
	slots = make([]slot, r.UpTo(MaxHolders))
	for i := range slots {
		s := &slots[i]
		if s.Password, s.identity, s.fileKey = r.UpTo(1) == 1, r.String(), r.String(); s.Password {
			passwords++
		}
		r.Failed = r.Failed || max(len(s.identity), len(s.fileKey)) > maxEnvelope
	}
	if r.Failed || len(slots) == 0 || passwords > MaxPasswords {
		return nil, nil, errMalformed
	}
	return slots, encoded[:len(encoded)-len(r.Rest)], nil
}

func contextOf(public []byte) []byte { return append([]byte("slots"), public...) }

// Read decodes the slots of a vault.
func Read(v *pager.Vault) (*Slots, error) {
	slots, public, err := parse(v.Slots)
	if err != nil {
		return nil, err
	}
	private, ok := v.Key.Open(bytes.Clone(v.Slots[len(public):]), contextOf(public))
	r := wire.Reader{Rest: private}
	for i := range slots {
		slots[i].recipient, slots[i].Label, slots[i].Added = string(r.String()), string(r.String()), time.Unix(int64(r.Uvarint()), 0)
	}
	if !ok || !r.Done() {
		return nil, errMalformed
	}
	return &Slots{v.Key, slots}, nil
}

// Vault encodes the slots, of which there is at least one.
func (s *Slots) Vault() *pager.Vault {
	public, private := binary.AppendUvarint(nil, uint64(len(s.slots))), []byte(nil)
	for _, slot := range s.slots {
		if public = append(public, 0); slot.Password {
			public[len(public)-1] = 1
		}
		public = wire.AppendString(wire.AppendString(public, slot.identity), slot.fileKey)
		private = binary.AppendUvarint(wire.AppendString(wire.AppendString(private, slot.recipient), slot.Label), uint64(slot.Added.Unix()))
	}
	return &pager.Vault{Key: s.key, Slots: s.key.Seal(public, private, contextOf(public))}
}

// Holders lists the slots, oldest first.
func (s *Slots) Holders() (holders []Holder) {
	for _, slot := range s.slots {
		holders = append(holders, slot.Holder)
	}
	return holders
}

// normalize makes the same letters the same bytes, however a keyboard composes them.
func normalize(password string) string { return norm.NFC.String(password) }

// AddPassword adds a slot that a password opens.
func (s *Slots) AddPassword(password string) (Holder, error) {
	if password == "" {
		return Holder{}, fault.Refuse(fs.ErrInvalid, "the password is empty; choose one that is hard to guess")
	}
	if passwords := slices.DeleteFunc(s.Holders(), func(h Holder) bool { return !h.Password }); len(passwords) == MaxPasswords {
		return Holder{}, fault.Refuse(fs.ErrInvalid, "a coffer has at most %d passwords; remove one first, or add a recipient", MaxPasswords)
	}
	recipient, err := age.NewScryptRecipient(normalize(password))
	if err != nil {
		return Holder{}, err
	}
	recipient.SetWorkFactor(WorkFactor)
	return s.add(Holder{Password: true}, recipient)
}

// AddRecipient adds a slot that a recipient's identity opens. Its label is what its
// String method returns, if it has one.
func (s *Slots) AddRecipient(recipient age.Recipient) (Holder, error) {
	var h Holder
	if named, ok := recipient.(fmt.Stringer); ok {
		h.Label = named.String()
	}
	if h.Label = h.Label[:min(len(h.Label), maxLabel)]; h.Label != "" && slices.ContainsFunc(s.slots, func(other slot) bool { return other.Label == h.Label }) {
		return Holder{}, fault.Refuse(fs.ErrExist, "that recipient can open the coffer already; Access.List shows all who can")
	}
	if _, ok := recipient.(*age.ScryptRecipient); ok || recipient == nil {
		return Holder{}, fault.Refuse(fs.ErrInvalid, "that is no public key; add a password as a password")
	}
	return s.add(h, recipient)
}

func (s *Slots) add(h Holder, holder age.Recipient) (Holder, error) {
	if len(s.slots) == MaxHolders {
		return Holder{}, fault.Refuse(fs.ErrInvalid, "a coffer has at most %d passwords and recipients; remove one first", MaxHolders)
	}
	identity, recipient, err := newIdentity(holder)
	if err != nil {
		return Holder{}, err
	}
	h.Added, h.recipient = time.Now().Truncate(time.Second), recipient
	added := slot{Holder: h}
	if added.identity, err = encrypt([]byte(identity), holder); err == nil {
		err = added.hold(s.key)
	}
	if err != nil {
		return Holder{}, err
	}
	s.slots = append(s.slots, added)
	return h, nil
}

// newIdentity returns one that resists quantum computers if the holder's key does.
func newIdentity(holder age.Recipient) (identity, recipient string, _ error) {
	if _, hybrid := holder.(*age.HybridRecipient); hybrid {
		made, err := age.GenerateHybridIdentity()
		if err != nil {
			return "", "", err
		}
		return made.String(), made.Recipient().String(), nil
	}
	made, err := age.GenerateX25519Identity()
	if err != nil {
		return "", "", err
	}
	return made.String(), made.Recipient().String(), nil
}

func (s *slot) hold(key *seal.Key) error {
	recipients, err := age.ParseRecipients(strings.NewReader(s.recipient))
	if err != nil {
		return errMalformed
	}
	secret := key.Secret()
	s.fileKey, err = encrypt(secret[:], recipients[0])
	return err
}

// Remove takes the slot with an id away, unless it is the last.
func (s *Slots) Remove(id string) error {
	i := slices.IndexFunc(s.slots, func(s slot) bool { return strings.EqualFold(s.ID(), id) })
	switch {
	case i < 0:
		return fault.Refuse(fs.ErrNotExist, "no password or recipient has the id %q; Access.List shows the ids", id)
	case len(s.slots) == 1:
		return fault.Refuse(fs.ErrInvalid, "nobody could open the coffer without %s; add another password or recipient first", id)
	}
	s.slots = slices.Delete(s.slots, i, i+1)
	return nil
}

// Rekey gives every slot a new file key.
func (s *Slots) Rekey() error {
	s.key = seal.Generate()
	for i := range s.slots {
		if err := s.slots[i].hold(s.key); err != nil {
			return err
		}
	}
	return nil
}

func encrypt(plain []byte, recipient age.Recipient) ([]byte, error) {
	var envelope bytes.Buffer
	w, err := age.Encrypt(&envelope, recipient)
	if err != nil {
		return nil, err
	}
	if _, err = w.Write(plain); err == nil {
		err = w.Close()
	}
	if err == nil && envelope.Len() > maxEnvelope {
		err = fault.Refuse(fs.ErrInvalid, "the recipient needs over %d bytes; use a shorter key", maxEnvelope)
	}
	return envelope.Bytes(), err
}

// decrypt returns nil if the envelope is not for any of the identities.
func decrypt(envelope []byte, identities ...age.Identity) ([]byte, error) {
	r, err := age.Decrypt(bytes.NewReader(envelope), identities...)
	if _, other := errors.AsType[*age.NoIdentityMatchError](err); other {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// open returns the file key, or nil if the slot is not for any of the identities.
func (s *slot) open(identities ...age.Identity) (*seal.Key, error) {
	text, err := decrypt(s.identity, identities...)
	if text == nil || err != nil {
		return nil, err
	}
	own, err := age.ParseIdentities(bytes.NewReader(text))
	if err != nil {
		return nil, errMalformed
	}
	secret, err := decrypt(s.fileKey, own[0])
	if err != nil || len(secret) != seal.KeySize {
		return nil, errMalformed
	}
	return seal.New([seal.KeySize]byte(secret)), nil
}
