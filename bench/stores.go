package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/akrylysov/pogreb"
	"github.com/cockroachdb/pebble/v2"
	_ "github.com/mattn/go-sqlite3"
	"go.etcd.io/bbolt"

	"github.com/cofferfs/coffer"
)

// bbolt and pogreb map their files, so their cache is all of the host's memory.
var stores = []storeKind{
	{"coffer", func(path string, cache int64) store { return openCoffer(path, cache, false) }},
	{"coffer-hashed", func(path string, cache int64) store { return openCoffer(path, cache, true) }},
	{"bbolt", openBolt},
	{"Pebble", openPebble},
	{"pogreb", openPogreb},
	{"SQLite", openSQLite},
}

type cofferStore struct {
	db      *coffer.DB
	options *coffer.ObjectOptions
}

func openCoffer(path string, cache int64, hashed bool) cofferStore {
	return cofferStore{must(coffer.Open(path, &coffer.Options{CacheSize: cache})), &coffer.ObjectOptions{Hashed: hashed}}
}

func compactCoffer(path string) {
	s := openCoffer(path, 0, false)
	defer s.close()
	check(s.db.Compact(context.Background(), nil))
}

func (s cofferStore) commit(batch []record) {
	check(s.db.Update(func(tx *coffer.Tx) error {
		o := must(tx.Create("kv", s.options))
		for i := range batch {
			check(o.Put(batch[i].key(), batch[i].value()))
		}
		return nil
	}))
}

func (s cofferStore) get(keys [][keySize]byte, found func([]byte)) {
	check(s.db.View(func(tx *coffer.Tx) error {
		o := must(tx.Object("kv"))
		for i := range keys {
			found(must(o.Get(keys[i][:])))
		}
		return nil
	}))
}

func (s cofferStore) scan(found func(key, value []byte)) {
	check(s.db.View(func(tx *coffer.Tx) error {
		for e, err := range must(tx.Object("kv")).Cursor().All() {
			check(err)
			found(e.Key, must(e.Value()))
		}
		return nil
	}))
}

func (s cofferStore) close() { check(s.db.Close()) }

type boltStore struct{ db *bbolt.DB }

var bucket = []byte("kv")

func openBolt(path string, _ int64) store { return boltStore{must(bbolt.Open(path, 0o666, nil))} }

func (s boltStore) commit(batch []record) {
	check(s.db.Update(func(tx *bbolt.Tx) error {
		b := must(tx.CreateBucketIfNotExists(bucket))
		for i := range batch {
			check(b.Put(batch[i].key(), batch[i].value()))
		}
		return nil
	}))
}

func (s boltStore) get(keys [][keySize]byte, found func([]byte)) {
	check(s.db.View(func(tx *bbolt.Tx) error {
		b := tx.Bucket(bucket)
		for i := range keys {
			found(b.Get(keys[i][:]))
		}
		return nil
	}))
}

func (s boltStore) scan(found func(key, value []byte)) {
	check(s.db.View(func(tx *bbolt.Tx) error {
		c := tx.Bucket(bucket).Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			found(key, value)
		}
		return nil
	}))
}

func (s boltStore) close() { check(s.db.Close()) }

type pebbleStore struct{ db *pebble.DB }

type silent struct{ pebble.Logger }

func (silent) Infof(string, ...any) {}

func openPebble(path string, cache int64) store {
	return pebbleStore{must(pebble.Open(path, &pebble.Options{CacheSize: cache, Logger: silent{pebble.DefaultLogger}}))}
}

func (s pebbleStore) commit(batch []record) {
	b := s.db.NewBatch()
	defer b.Close()
	for i := range batch {
		check(b.Set(batch[i].key(), batch[i].value(), nil))
	}
	check(b.Commit(pebble.Sync))
}

func (s pebbleStore) get(keys [][keySize]byte, found func([]byte)) {
	for i := range keys {
		value, closer, err := s.db.Get(keys[i][:])
		check(err)
		found(value)
		check(closer.Close())
	}
}

func (s pebbleStore) scan(found func(key, value []byte)) {
	it := must(s.db.NewIter(nil))
	for it.First(); it.Valid(); it.Next() {
		found(it.Key(), must(it.ValueAndErr()))
	}
	check(it.Close())
}

func (s pebbleStore) close() { check(s.db.Close()) }

// pogreb has no transactions; its commit is a sync.
type pogrebStore struct{ db *pogreb.DB }

func openPogreb(path string, _ int64) store { return pogrebStore{must(pogreb.Open(path, nil))} }

func (s pogrebStore) commit(batch []record) {
	for i := range batch {
		check(s.db.Put(batch[i].key(), batch[i].value()))
	}
	check(s.db.Sync())
}

func (s pogrebStore) get(keys [][keySize]byte, found func([]byte)) {
	for i := range keys {
		found(must(s.db.Get(keys[i][:])))
	}
}

func (s pogrebStore) scan(found func(key, value []byte)) {
	for it := s.db.Items(); ; {
		key, value, err := it.Next()
		if errors.Is(err, pogreb.ErrIterationDone) {
			return
		}
		check(err)
		found(key, value)
	}
}

func (s pogrebStore) close() { check(s.db.Close()) }

// SQLite is the C library, in WAL mode with full syncs.
type sqliteStore struct {
	db             *sql.DB
	insert, lookup *sql.Stmt
}

func openSQLite(path string, cache int64) store {
	db := must(sql.Open("sqlite3", fmt.Sprintf("file:%s?_journal_mode=WAL&_synchronous=FULL&_cache_size=%d", path, -cache>>10)))
	db.SetMaxOpenConns(1)
	must(db.Exec("CREATE TABLE IF NOT EXISTS kv (k BLOB PRIMARY KEY, v BLOB) WITHOUT ROWID"))
	return sqliteStore{db, must(db.Prepare("INSERT OR REPLACE INTO kv VALUES (?, ?)")), must(db.Prepare("SELECT v FROM kv WHERE k = ?"))}
}

func (s sqliteStore) commit(batch []record) {
	must(s.db.Exec("BEGIN"))
	for i := range batch {
		must(s.insert.Exec(batch[i].key(), batch[i].value()))
	}
	must(s.db.Exec("COMMIT"))
}

func (s sqliteStore) get(keys [][keySize]byte, found func([]byte)) {
	if len(keys) > 1 {
		must(s.db.Exec("BEGIN"))
		defer func() { must(s.db.Exec("COMMIT")) }()
	}
	var value []byte
	for i := range keys {
		check(s.lookup.QueryRow(keys[i][:]).Scan(&value))
		found(value)
	}
}

func (s sqliteStore) scan(found func(key, value []byte)) {
	rows := must(s.db.Query("SELECT k, v FROM kv"))
	defer rows.Close()
	var key, value sql.RawBytes
	for rows.Next() {
		check(rows.Scan(&key, &value))
		found(key, value)
	}
	check(rows.Err())
}

func (s sqliteStore) close() { check(errors.Join(s.insert.Close(), s.lookup.Close(), s.db.Close())) }
