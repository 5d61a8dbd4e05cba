package coffer

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math/rand/v2"

	"github.com/cofferfs/coffer/internal/engine/hashmap"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The longest keys of a repository or dictionary, in bytes.
const (
	MaxSortedKeySize = 32 << 10
	MaxHashedKeySize = 16 << 20
)

const (
	defaultBlockSize = 4 << 10

	// A hashed key that is longer than this is found by its SHA-256.
	maxSpelledKey = 512

	// expectedEntrySize is what ObjectOptions.Expected sets aside for each key.
	expectedEntrySize = 128
)

// A KeyOrder returns a key's sort key: keys are ordered as their sort keys are,
// bytewise, and are the same key if those are equal. [bytes.ToLower] is one, and
// so is a collator's key. It must never change once an object uses it. A sort
// key may be up to twice as long as [MaxSortedKeySize]. An order must not use the
// transaction that calls it.
type KeyOrder func(key []byte) []byte

// An ItemOrder returns an item's rank: the items under a key are ordered by
// rank, and then by value. It must never change once an object uses it.
type ItemOrder func(item uint64) uint64

// ObjectOptions choose how an object keeps its repository and dictionary.
type ObjectOptions struct {
	// Hashed gives faster lookups and longer keys, in an order that means nothing.
	Hashed bool

	// BlockSize is a power of two from 512 to 65536; the default is 4096. Larger
	// blocks scan faster, and smaller ones make sparse updates cheaper.
	BlockSize int

	// Expected is how many keys are about to be loaded. Where the host can, disk
	// space for them is set aside in one piece now. It is not recorded.
	Expected int64

	// KeyOrder and ItemOrder name orders in [Options]; the default is ascending.
	KeyOrder, ItemOrder string
}

func validBlockSize(n uint64) bool {
	return n&(n-1) == 0 && store.MinBlockSize <= n && n <= store.MaxBlockSize
}

func (opt *ObjectOptions) check() error {
	switch {
	case opt == nil:
	case opt.BlockSize != 0 && !validBlockSize(uint64(opt.BlockSize)):
		return fault.Refuse(fs.ErrInvalid, "the block size %d is not a power of two from %d to %d", opt.BlockSize, store.MinBlockSize, store.MaxBlockSize)
	case opt.Expected < 0 || opt.Expected > pager.MaxFileSize/expectedEntrySize:
		return fault.Refuse(fs.ErrInvalid, "%d keys cannot be expected", opt.Expected)
	case max(len(opt.KeyOrder), len(opt.ItemOrder)) > MaxNameSize:
		return fault.Refuse(ErrTooLarge, "an order's name is longer than %d bytes", MaxNameSize)
	}
	return nil
}

func (r *record) options() ObjectOptions {
	return ObjectOptions{Hashed: r.seed != 0, BlockSize: r.dataBlockSize(), KeyOrder: r.keyOrder, ItemOrder: r.itemOrder}
}

func (r *record) dataBlockSize() int {
	if r.blockSize == 0 {
		return defaultBlockSize
	}
	return int(r.blockSize)
}

func (r *record) hasData() bool {
	return r.counts[facetRepository]|r.counts[facetDictionary]|r.counts[facetMembers]|r.counts[facetStack] != 0
}

func (o *Object) configure(opt *ObjectOptions) error {
	return o.write("create", func(r *record) error {
		if opt == nil || r.hasData() {
			return nil
		}
		if opt.Expected > 0 {
			if err := o.tx.base.Reserve(opt.Expected * expectedEntrySize); err != nil {
				return fmt.Errorf("there is no room for the %d expected keys: %w", opt.Expected, fault.Bare(err))
			}
		}
		changed := *r
		changed.blockSize, changed.keyOrder, changed.itemOrder = uint64(opt.BlockSize), opt.KeyOrder, opt.ItemOrder
		if changed.seed = 0; opt.Hashed {
			// The generator is seeded by the system and cannot be predicted.
			changed.seed = cmp.Or(r.seed, rand.Uint64()|1)
		}
		if changed == *r {
			return nil
		}
		return o.edit(func(r *record) { *r = changed })
	})
}

// keyBuffer holds most entry keys without an allocation.
type keyBuffer [160]byte

// entryKey appends the start of the entry key for a user's key: all of it in
// the repository, and what comes before the item or name in the dictionary. It
// reports whether the user's key can be read back from it.
func (o *Object) entryKey(dst []byte, r *record, f facet, key []byte) (entry []byte, spelled bool, _ error) {
	limit := MaxSortedKeySize
	if r.seed != 0 {
		limit = MaxHashedKeySize
	}
	if len(key) > limit {
		return nil, false, fault.Refuse(ErrTooLarge, "the key has %d bytes; a sorted object takes %d and a hashed one %d", len(key), MaxSortedKeySize, MaxHashedKeySize)
	}
	if spelled = r.keyOrder == ""; !spelled {
		order := o.tx.db.options.KeyOrders[r.keyOrder]
		if order == nil {
			return nil, false, fault.Refuse(ErrUnknownOrder, "its keys are in the order %q, which is not in Options.KeyOrders", r.keyOrder)
		}
		if key = order(bytes.Clone(key)); len(key) > 2*limit {
			return nil, false, fault.Refuse(ErrTooLarge, "the order %q gave a sort key of %d bytes; the limit is %d", r.keyOrder, len(key), 2*limit)
		}
	}
	dst = r.prefix(dst, f)
	if r.seed != 0 {
		digested := len(key) > maxSpelledKey
		if digested {
			digest := sha256.Sum256(key)
			key, spelled = append([]byte(nil), digest[:]...), false
		}
		dst = appendHash(dst, r.seed, key, digested)
	}
	if f == facetRepository {
		return append(dst, key...), spelled, nil
	}
	return append(appendEscaped(dst, key), 0, 0), spelled, nil
}

// appendHash keeps a digest apart from a key with the same bytes by the hash's last bit.
func appendHash(dst []byte, seed uint64, key []byte, digested bool) []byte {
	hash := hashmap.Hash(seed, key) &^ 1
	if digested {
		hash |= 1
	}
	return binary.BigEndian.AppendUint32(dst, hash)
}

// appendEscaped follows each zero with a one, so that two zeros end the key and
// sort before any continuation of it.
func appendEscaped(dst, key []byte) []byte {
	for {
		zero := bytes.IndexByte(key, 0)
		if zero < 0 {
			return append(dst, key...)
		}
		dst, key = append(append(dst, key[:zero]...), 0, 1), key[zero+1:]
	}
}

// cutEscaped splits what follows a dictionary's prefix and hash into the key and the rest.
func cutEscaped(s []byte) (key, rest []byte, ok bool) {
	key, rest, ok = bytes.Cut(s, []byte{0, 0})
	if bytes.IndexByte(key, 0) >= 0 {
		key = bytes.ReplaceAll(key, []byte{0, 1}, []byte{0})
	}
	return key[:len(key):len(key)], rest, ok
}

// keyed returns a value that carries the user's key if its entry does not.
func keyed(key []byte, spelled bool) value {
	if spelled {
		return value{}
	}
	return value{key: blob{inline: key}, hasKey: true}
}
