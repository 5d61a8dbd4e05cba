package coffer

import (
	"cmp"
	"fmt"
	"io/fs"
	"math/rand/v2"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The longest keys of a repository or dictionary.
const (
	MaxSortedKeySize = schema.MaxSortedKeySize // 32 KiB
	MaxHashedKeySize = schema.MaxHashedKeySize // 16 MiB
)

// expectedEntrySize is what ObjectOptions.Expected sets aside for each key.
const expectedEntrySize = 128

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

func (opt *ObjectOptions) check() error {
	switch {
	case opt == nil:
	case opt.BlockSize != 0 && !schema.ValidBlockSize(uint64(opt.BlockSize)):
		return fault.Refuse(fs.ErrInvalid, "the block size %d is not a power of two from %d to %d", opt.BlockSize, store.MinBlockSize, store.MaxBlockSize)
	case opt.Expected < 0 || opt.Expected > pager.MaxFileSize/expectedEntrySize:
		return fault.Refuse(fs.ErrInvalid, "%d keys cannot be expected", opt.Expected)
	case max(len(opt.KeyOrder), len(opt.ItemOrder)) > MaxNameSize:
		return fault.Refuse(ErrTooLarge, "an order's name is longer than %d bytes", MaxNameSize)
	}
	return nil
}

func optionsOf(r *schema.Record) ObjectOptions {
	return ObjectOptions{Hashed: r.Seed != 0, BlockSize: r.DataBlockSize(), KeyOrder: r.KeyOrder, ItemOrder: r.ItemOrder}
}

func (o *Object) configure(opt *ObjectOptions) error {
	return o.write("create", func(r *schema.Record) error {
		if opt == nil || r.HasData() {
			return nil
		}
		if opt.Expected > 0 {
			if err := o.tx.base.Reserve(opt.Expected * expectedEntrySize); err != nil {
				return fmt.Errorf("there is no room for the %d expected keys: %w", opt.Expected, fault.Bare(err))
			}
		}
		changed := *r
		changed.BlockSize, changed.KeyOrder, changed.ItemOrder = uint64(opt.BlockSize), opt.KeyOrder, opt.ItemOrder
		if changed.Seed = 0; opt.Hashed {
			// The generator is seeded by the system and cannot be predicted.
			changed.Seed = cmp.Or(r.Seed, rand.Uint64()|1)
		}
		if changed == *r {
			return nil
		}
		return o.edit(func(r *schema.Record) { *r = changed })
	})
}

// entryKey is [schema.Record.EntryKey] in the order that the DB has registered.
func (o *Object) entryKey(dst []byte, r *schema.Record, f schema.Facet, key []byte) (entry []byte, spelled bool, _ error) {
	var order KeyOrder
	if r.KeyOrder != "" {
		order = o.tx.db.options.KeyOrders[r.KeyOrder]
	}
	return r.EntryKey(dst, f, key, order)
}
