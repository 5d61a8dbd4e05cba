// Package seal encrypts and authenticates with a coffer's file key.
// docs/internals/encryption.md gives the construction and its reasons.
//
// A sealed message is
//
//	AES-256-GCM ciphertext | tag (16) | nonce (12) | subkey id (12)
//
// The nonce and the id are random, so nothing that a crash or a copy of the file
// repeats can repeat them. They come last, so that a message opens in place.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"sync"
	"sync/atomic"
)

const (
	// KeySize is the length of a file key.
	KeySize = 32

	// Overhead is what sealing adds to a message.
	Overhead = tagSize + nonceSize + idSize

	// MACSize is the length of what [Key.MAC] returns.
	MACSize = sha256.Size

	tagSize, nonceSize, idSize = 16, 12, 12

	// maxUses keeps the chance that two random nonces of a subkey are equal below 2⁻⁴⁸.
	maxUses = 1 << 24

	// maxSubkeys bounds those that are kept for opening.
	maxSubkeys = 4096
)

// A Key is a file key, as one handle uses it. It is safe for concurrent use.
type Key struct {
	secret  [KeySize]byte
	macKey  []byte
	gear    func() *[256]uint64
	sealing atomic.Pointer[subkey]

	opening sync.Map // by id
	opened  atomic.Int32
}

type subkey struct {
	id   [idSize]byte
	aead cipher.AEAD
	uses atomic.Int64
}

// Generate returns a new random key.
func Generate() *Key {
	var secret [KeySize]byte
	_, _ = rand.Read(secret[:]) // never fails
	return New(secret)
}

// New returns the key with a secret.
func New(secret [KeySize]byte) *Key {
	k := &Key{secret: secret}
	k.macKey = k.derive("coffer header", KeySize)
	k.gear = sync.OnceValue(func() (table *[256]uint64) {
		table = new([256]uint64)
		_, _ = binary.Decode(k.derive("coffer chunker", 8*len(table)), binary.LittleEndian, table) // the sizes agree
		return table
	})
	return k
}

// Secret returns what New takes.
func (k *Key) Secret() [KeySize]byte { return k.secret }

// derive cannot fail, since the lengths that it is given are small.
func (k *Key) derive(purpose string, length int) []byte {
	derived, _ := hkdf.Expand(sha256.New, k.secret[:], purpose, length)
	return derived
}

func (k *Key) newSubkey(id [idSize]byte) *subkey {
	// The key has the right length, and GCM takes any AES.
	block, _ := aes.NewCipher(k.derive("coffer subkey"+string(id[:]), KeySize))
	aead, _ := cipher.NewGCM(block)
	return &subkey{id: id, aead: aead}
}

// Seal appends the sealed form of plain to dst, which may be plain[:0]. It opens only
// with the same context.
func (k *Key) Seal(dst, plain, context []byte) []byte {
	s := k.sealing.Load()
	if s == nil || s.uses.Add(1) >= maxUses {
		var id [idSize]byte
		_, _ = rand.Read(id[:])
		s = k.newSubkey(id)
		k.sealing.Store(s)
	}
	var nonce [nonceSize]byte
	_, _ = rand.Read(nonce[:])
	return append(append(s.aead.Seal(dst, nonce[:], plain, context), nonce[:]...), s.id[:]...)
}

// Open overwrites a sealed message with what it holds, and returns that. It reports
// false unless the message is exactly one that Seal made with this key and context.
func (k *Key) Open(sealed, context []byte) ([]byte, bool) {
	if len(sealed) < Overhead {
		return nil, false
	}
	end := len(sealed) - nonceSize - idSize
	plain, err := k.subkey([idSize]byte(sealed[end+nonceSize:])).aead.Open(sealed[:0], sealed[end:end+nonceSize], sealed[:end], context)
	return plain, err == nil
}

func (k *Key) subkey(id [idSize]byte) *subkey {
	if s, found := k.opening.Load(id); found {
		return s.(*subkey)
	}
	if k.opened.Add(1)%maxSubkeys == 0 {
		k.opening.Clear()
	}
	s := k.newSubkey(id)
	k.opening.Store(id, s)
	return s
}

// MAC authenticates a header, given in parts.
func (k *Key) MAC(parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, k.macKey)
	for _, part := range parts {
		mac.Write(part)
	}
	return mac.Sum(nil)
}

// Gear returns a secret table for cutting content into chunks, so that their sizes are
// not those that anyone could work out for a known file.
func (k *Key) Gear() *[256]uint64 { return k.gear() }
