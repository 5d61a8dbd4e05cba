// Command probe times the library on random keys: probe FILE KEYS. It prints the
// seconds of the load, of a cold get, of a warm get and of a small commit. It
// uses only the API of release 1, so that it builds against every release.
package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"strconv"
	"time"

	"github.com/cofferfs/coffer"
)

const keySize, valueSize, commitSize, smallCommits = 16, 100, 10_000, 1000

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A record is a key followed by its value.
type record [keySize + valueSize]byte

// fill makes r the nth record, whose bytes are random but can be made again.
func (r *record) fill(n int) (key, value []byte) {
	var source rand.PCG
	source.Seed(uint64(n), 0x9E3779B97F4A7C15*uint64(n))
	for at := 0; at < len(r); at += 8 {
		binary.LittleEndian.PutUint64(r[min(at, len(r)-8):], source.Uint64())
	}
	return r[:keySize], r[keySize:]
}

// put commits the records from up to end, size at a time.
func put(db *coffer.DB, from, end, size int) {
	var r record
	for ; from < end; from += size {
		check(db.Update(func(tx *coffer.Tx) error {
			o := must(tx.Create("kv", nil))
			for n := from; n < min(from+size, end); n++ {
				check(o.Put(r.fill(n)))
			}
			return nil
		}))
	}
}

func get(db *coffer.DB, keys int, rng *rand.Rand) {
	var r record
	check(db.View(func(tx *coffer.Tx) error {
		o := must(tx.Object("kv"))
		for range keys {
			if key, value := r.fill(rng.IntN(keys)); !bytes.Equal(must(o.Get(key)), value) {
				return fmt.Errorf("the key %x has a wrong value", key)
			}
		}
		return nil
	}))
}

func report(count int, work func()) {
	start := time.Now()
	work()
	fmt.Println(time.Since(start).Seconds() / float64(count))
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: probe FILE KEYS")
	}
	path, keys, rng := os.Args[1], must(strconv.Atoi(os.Args[2])), rand.New(rand.NewPCG(1, 0))
	db := must(coffer.Open(path, nil))
	report(1, func() { put(db, 0, keys, commitSize); check(db.Close()) })
	db = must(coffer.Open(path, nil))
	report(keys, func() { get(db, keys, rng) })
	report(keys, func() { get(db, keys, rng) })
	report(smallCommits, func() { put(db, keys, keys+smallCommits, 1) })
	check(db.Close())
}
