package pager

import (
	"crypto/hmac"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/seal"
)

// In an encrypted file every extent and every log record is sealed, and the header is
// authenticated. Checksums and guards cover the sealed bytes, so they need no key.

const (
	featureEncryption = "encryption"

	// maxSlots bounds the extent that is read before anything is authenticated.
	maxSlots = 2 << 20
)

// A Vault is a file key with the slots that hold it, which the pager only stores.
type Vault struct {
	Key   *seal.Key
	Slots []byte
}

// Keys decide how a handle opens and makes files.
type Keys interface {
	// Create returns the vault for a new file, or nil if that is to be plain.
	Create() (*Vault, error)

	// Unlock returns the key that some slots hold. fits tells whether a key is the file's.
	Unlock(slots []byte, fits func(*seal.Key) bool) (*seal.Key, error)

	// Plain returns an error unless a file that is not encrypted is welcome.
	Plain() error
}

// sealing is the part of a header that only an encrypted file has.
type sealing struct {
	slots Ptr      // nil in a plain file
	logID [16]byte // random for each log, so that no record passes for another log's

	key       *seal.Key // once the header is authenticated
	signed    [2][]byte // as it was read, before and after its checksum
	signature []byte
}

func (s *sealing) isSignedBy(key *seal.Key) bool {
	return hmac.Equal(s.signature, key.MAC(s.signed[:]...))
}

// Key returns the file key, or nil if the file is plain.
func (h *Header) Key() *seal.Key { return h.key }

var (
	extentContext = []byte("extent")
	errForged     = Damaged("the header is not the one that was written with its key")
)

// authenticate finds the file's key at the first load, and checks each header against it.
func (p *Pager) authenticate(h *Header) (err error) {
	encrypted := !h.slots.IsNil()
	switch {
	case p.authenticated:
	case !encrypted && p.Keys != nil:
		err = p.Keys.Plain()
	case encrypted && p.Keys == nil:
		err = errors.New("it is encrypted")
	case encrypted:
		var slots []byte
		if slots, err = p.readSlots(h); err == nil {
			p.key, err = p.Keys.Unlock(slots, h.isSignedBy)
		}
	}
	if err == nil && (encrypted != (p.key != nil) || encrypted && !h.isSignedBy(p.key)) {
		err = errForged
	}
	if err == nil {
		p.authenticated, h.key = true, p.key
	}
	return err
}

func (p *Pager) readSlots(h *Header) ([]byte, error) {
	data, err := p.readSealed(h.slots, h.slots.Offset)
	if err != nil {
		if data, mirrorErr := p.readSealed(h.slots, h.slots.Mirror); mirrorErr == nil {
			return data, nil
		}
	}
	return data, err
}

// Vault returns that of a commit, or nil if the file is plain.
func (p *Pager) Vault(c *Commit) (*Vault, error) {
	if c.key == nil {
		return nil, nil
	}
	slots, err := p.readSlots(c.Header)
	return &Vault{c.key, slots}, err
}

// firstSlots returns the slots of a new file, as they follow its header.
func firstSlots(slots []byte) (Ptr, []byte) {
	n := int64(len(slots))
	return Ptr{Offset: DataStart, Mirror: DataStart + n + sectorSize, Length: n, Birth: 1, Sum: xxh3.Hash(slots)},
		slices.Concat(slots, make([]byte, sectorSize), slots)
}

// eraseSlots overwrites slots that a header has just replaced, since they hold the key
// for someone who may no longer have it.
func (p *Pager) eraseSlots(old Ptr) error {
	if err := p.Flush(); err != nil {
		return err
	}
	for _, r := range old.Copies() {
		if err := p.write(make([]byte, r.Length), r.Offset); err != nil {
			return err
		}
	}
	return p.Sync()
}

// sealAll returns the extents as they are stored, valid until the next call.
func (w *Writer) sealAll(extents []Extent) []Extent {
	key := w.pager.key
	if key == nil {
		return extents
	}
	size := 0
	for _, e := range extents {
		size += len(e.Data) + seal.Overhead
	}
	extents, w.sealed = slices.Clone(extents), slices.Grow(w.sealed[:0], size)
	for i := range extents {
		start := len(w.sealed)
		w.sealed = key.Seal(w.sealed, extents[i].Data, extentContext)
		extents[i].Data = w.sealed[start:]
	}
	return extents
}

// unseal opens the checked bytes of an extent, in place.
func (p *Pager) unseal(data []byte, ptr Ptr) ([]byte, error) {
	if p.key == nil {
		return data, nil
	}
	if data, ok := p.key.Open(data, extentContext); ok {
		return data, nil
	}
	return nil, Damaged("the %d bytes at offset %d were not written with the coffer's key", ptr.Length, ptr.Offset)
}

// recordContext binds the payload of the record that follows c to the rest of its body,
// to its log, and through the last record's hash to all records before it.
func (c *Commit) recordContext(body []byte) []byte {
	return slices.Concat([]byte("record"), c.logID[:], binary.LittleEndian.AppendUint64(nil, c.Number+1), c.last[:], body)
}

// payloadOf opens, in place, the payload of the record that follows c.
func (c *Commit) payloadOf(rec record) ([]byte, error) {
	if c.key == nil {
		return rec.payload, nil
	}
	if payload, ok := c.key.Open(rec.payload, c.recordContext(rec.raw[recordHeaderSize:len(rec.raw)-len(rec.payload)])); ok {
		return payload, nil
	}
	return nil, Damaged("the log's record of commit %d was not written with the coffer's key", rec.number)
}

func (w *Writer) sealOverhead() int {
	if w.pager.key == nil {
		return 0
	}
	return seal.Overhead
}
