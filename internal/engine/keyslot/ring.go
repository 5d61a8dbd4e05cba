package keyslot

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"sync"

	"filippo.io/age"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/seal"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The classes of error that callers tell apart. Package coffer documents them.
var (
	ErrNoKey        = errors.New("encrypted")
	ErrWrongKey     = errors.New("wrong password or identity")
	ErrNotEncrypted = errors.New("not encrypted")
)

// Secrets are what a user has, to open coffers and to make them.
type Secrets struct {
	Password    string
	AskPassword func() (string, error)
	Identities  []age.Identity
	Recipients  []age.Recipient
	AllowPlain  bool
}

func (s *Secrets) password() (string, error) {
	if s.Password != "" || s.AskPassword == nil {
		return s.Password, nil
	}
	return s.AskPassword()
}

// NewSlots returns a new file key for the password and the recipients. If there are
// neither, it is for the identities, or else for a password that is asked for.
func (s *Secrets) NewSlots() (*Slots, error) {
	slots, recipients := New(), s.Recipients
	if len(recipients) == 0 && s.Password == "" {
		for _, identity := range s.Identities {
			switch identity := identity.(type) {
			case *age.X25519Identity:
				recipients = append(recipients, identity.Recipient())
			case *age.HybridIdentity:
				recipients = append(recipients, identity.Recipient())
			}
		}
	}
	if s.Password != "" || len(recipients) == 0 {
		password, err := s.password()
		if err == nil && password == "" && s.AskPassword == nil {
			err = fault.Refuse(fs.ErrInvalid, "there is nothing to encrypt to; give a password or a recipient")
		}
		if err == nil {
			_, err = slots.AddPassword(password)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, recipient := range recipients {
		if _, err := slots.AddRecipient(recipient); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
	return slots, nil
}

// A Ring is one handle's secrets, with the file keys that it has come to know. It
// implements [pager.Keys], and is safe for concurrent use.
type Ring struct {
	mu      sync.Mutex
	secrets Secrets
	known   []*seal.Key
}

// NewRing returns a ring for some secrets.
func NewRing(secrets Secrets) *Ring { return &Ring{secrets: secrets} }

// Create implements [pager.Keys].
func (r *Ring) Create() (*pager.Vault, error) {
	if r.Plain() == nil {
		return nil, nil
	}
	slots, err := r.secrets.NewSlots()
	if err != nil {
		return nil, err
	}
	r.Learn(slots.key)
	return slots.Vault(), nil
}

// Learn adds the key of a file that the handle has made. nil stands for a plain one.
func (r *Ring) Learn(key *seal.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if key != nil {
		r.known = append(r.known, key)
	} else {
		r.secrets.AllowPlain = true
	}
}

// Plain implements [pager.Keys].
func (r *Ring) Plain() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.secrets.AllowPlain {
		return nil
	}
	return fault.Refuse(ErrNotEncrypted, "it is not encrypted, though it was expected to be; if it is the right file, DB.Encrypt encrypts it")
}

// Unlock implements [pager.Keys].
func (r *Ring) Unlock(encoded []byte, fits func(*seal.Key) bool) (*seal.Key, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.IndexFunc(r.known, fits); i >= 0 {
		return r.known[i], nil
	}
	slots, _, err := parse(encoded)
	if err != nil {
		return nil, err
	}
	key, err := r.secrets.open(slots)
	if err == nil {
		r.known = append(r.known, key)
	}
	return key, err
}

// open tries the identities, and only then asks for a password. A slot that fails keeps
// no other from being tried.
func (s *Secrets) open(slots []slot) (*seal.Key, error) {
	var failure error
	try := func(passwords bool, identities ...age.Identity) *seal.Key {
		for _, slot := range slots {
			if slot.Password == passwords && len(identities) > 0 {
				key, err := slot.open(identities...)
				if key != nil {
					return key
				}
				if err != nil && passwords { // only its envelope can be at fault
					err = errMalformed
				}
				failure = cmp.Or(failure, err)
			}
		}
		return nil
	}
	if key := try(false, s.Identities...); key != nil {
		return key, nil
	}
	password, hasPasswords := s.Password, slices.ContainsFunc(slots, func(s slot) bool { return s.Password })
	if hasPasswords {
		var err error
		if password, err = s.password(); err != nil {
			return nil, err
		}
	}
	if identity, err := age.NewScryptIdentity(normalize(password)); err == nil { // it refuses an empty one
		identity.SetMaxWorkFactor(maxWorkFactor)
		if key := try(true, identity); key != nil {
			return key, nil
		}
	}
	switch given := password != "" || len(s.Identities) > 0; {
	case failure != nil:
		return nil, failure
	case given && !hasPasswords:
		return nil, fault.New(ErrWrongKey, "it has no password, and no identity that was given opens it; give the identity of one of its recipients")
	case given:
		return nil, fault.New(ErrWrongKey, "wrong password or identity; give one that was added to this coffer")
	}
	return nil, fault.New(ErrNoKey, "it is encrypted; give its password, or the identity of one of its recipients")
}
