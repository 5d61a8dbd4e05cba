package coffer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"time"

	"github.com/cofferfs/coffer/internal/engine/keyslot"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

const (
	defaultCacheSize = 64 << 20
	minCacheSize     = 64 << 10
)

// Options adjust how a coffer is opened. The zero value, or nil, gives the defaults.
type Options struct {
	// CacheSize is the memory for cached blocks and for changes that have not
	// been merged into them yet, in bytes. The default is 64 MiB.
	CacheSize int64

	// ReadOnly opens an existing coffer without needing permission to write it.
	ReadOnly bool

	// Timeout bounds the wait for another writer. Zero waits for ever.
	Timeout time.Duration

	// Encryption opens an encrypted coffer, and encrypts one that is created.
	Encryption *Encryption

	// KeyOrders and ItemOrders register the orders that [ObjectOptions] name.
	KeyOrders  map[string]KeyOrder
	ItemOrders map[string]ItemOrder
}

// A DB is an open coffer. It is safe for concurrent use, and other processes
// may have the same file open.
type DB struct {
	name    string
	options Options
	store   *store.Store
	keys    *keyslot.Ring
	private *storage.Private // if the DB made its own place
	batch   batchQueue
}

// Open opens the coffer at path. Unless it is read-only, a file that is missing
// or empty becomes an empty coffer.
func Open(path string, options *Options) (*DB, error) {
	path, place, err := storage.Resolve(path, storage.Host)
	if err != nil {
		return nil, fault.At("open", path, err)
	}
	return open(path, place, options)
}

// OpenMemory makes an empty coffer that lives in memory until it is closed.
func OpenMemory(options *Options) (*DB, error) {
	return openPrivate("memory", storage.Memory(), options)
}

// OpenTemp makes an empty coffer that lives until it is closed, in a file in
// the host's temporary directory that is never synced.
func OpenTemp(options *Options) (*DB, error) {
	return openPrivate("temporary file", storage.Temp(), options)
}

// OpenReader opens, read-only, a coffer whose bytes do not change: one that is
// embedded in the program, say, or on a server.
func OpenReader(r io.ReaderAt, size int64, options *Options) (*DB, error) {
	var readOnly Options
	if options != nil {
		readOnly = *options
	}
	readOnly.ReadOnly = true
	return open("coffer", storage.Reader(r, size), &readOnly)
}

func openPrivate(name string, place *storage.Private, options *Options) (*DB, error) {
	db, err := open(name, place, options)
	if err != nil {
		return nil, errors.Join(err, place.Close())
	}
	db.private = place
	return db, nil
}

func open(name string, place storage.Place, options *Options) (*DB, error) {
	db := &DB{name: name}
	if options != nil {
		db.options = *options
		db.options.KeyOrders, db.options.ItemOrders = maps.Clone(options.KeyOrders), maps.Clone(options.ItemOrders)
	}
	db.keys = db.options.Encryption.ring()
	ctx, cancel := db.patience(context.Background())
	defer cancel()
	var err error
	if db.store, err = store.Open(ctx, place, !db.options.ReadOnly, cacheSize(db.options.CacheSize), db.keys); err != nil {
		return nil, db.wrap("open", err)
	}
	return db, nil
}

func cacheSize(size int64) int64 {
	if size == 0 {
		return defaultCacheSize
	}
	return max(size, minCacheSize)
}

func (db *DB) wrap(op string, err error) error { return fault.At(op, db.name, err) }

func (db *DB) patience(ctx context.Context) (context.Context, context.CancelFunc) {
	if db.options.Timeout <= 0 {
		return ctx, func() {}
	}
	return context.WithTimeoutCause(ctx, db.options.Timeout, fmt.Errorf("%w after %v", ErrTimeout, db.options.Timeout))
}

// Close waits for this DB's write transaction, if any, and records a clean
// close. Read transactions that are still open can finish. Closing twice is harmless.
func (db *DB) Close() error {
	if own := db.ownTx(); own != nil && own.db == db {
		if err := awaitOwnTx(context.Background(), own); err != nil {
			return db.wrap("close", err)
		}
	}
	err := db.store.Close()
	if db.private != nil {
		err = errors.Join(err, db.private.Close())
	}
	return db.wrap("close", err)
}

// Begin starts a transaction, which the caller must end with [Tx.Commit] or
// [Tx.Rollback]. It sees the last commit of any process. One that is writable
// waits until no other is.
func (db *DB) Begin(writable bool) (*Tx, error) {
	return db.begin(context.Background(), writable, false)
}

func (db *DB) begin(ctx context.Context, writable, managed bool) (*Tx, error) {
	var base *store.Tx
	var err error
	if writable {
		base, err = db.write(ctx)
	} else {
		base, err = db.store.Read()
	}
	if err != nil {
		return nil, db.wrap("begin", err)
	}
	tx := newTx(db, base)
	if tx.managed = managed; writable {
		tx.register()
	}
	return tx, nil
}

// write waits for the turn to write.
func (db *DB) write(ctx context.Context) (*store.Tx, error) {
	ctx, cancel := db.patience(ctx)
	defer cancel()
	if !db.options.ReadOnly {
		if err := awaitOwnTx(ctx, db.ownTx()); err != nil {
			return nil, err
		}
	}
	return db.store.Write(ctx)
}

// View calls fn in a read transaction.
func (db *DB) View(fn func(*Tx) error) error {
	tx, err := db.begin(context.Background(), false, true)
	if err != nil {
		return err
	}
	return tx.manage(fn)
}

// Update calls fn in a write transaction and commits it, unless fn returns an
// error or panics. A call of Update, Batch, Compact or Close inside fn could never
// get its turn, and gives an error after a second.
func (db *DB) Update(fn func(*Tx) error) error { return db.UpdateContext(context.Background(), fn) }

// UpdateContext is Update, but gives up waiting for another writer, and rolls
// back rather than commit, once ctx is done.
func (db *DB) UpdateContext(ctx context.Context, fn func(*Tx) error) error {
	tx, err := db.begin(ctx, true, true)
	if err != nil {
		return err
	}
	return tx.manage(func(tx *Tx) error {
		if err := fn(tx); err != nil {
			return err
		}
		return ctx.Err()
	})
}
