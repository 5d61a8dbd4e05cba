package main

import (
	"encoding/binary"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

func init() {
	suites["kv"] = suite{about: "1,000,000 random keys, beside bbolt, Pebble, pogreb and SQLite", run: func(b *bench) {
		b.compareStores(workload{keys: 1_000_000, cache: 512 << 20}, stores)
	}}
}

const (
	keySize, valueSize = 16, 100
	commitSize         = 10_000
	getCount           = 1_000_000
	smallCommits       = 1000
)

type workload struct {
	keys  int
	cache int64
}

// A record is a key followed by its value.
type record [keySize + valueSize]byte

func (r *record) key() []byte   { return r[:keySize] }
func (r *record) value() []byte { return r[keySize:] }

// fill makes r the nth record, whose bytes are random but can be made again.
func (r *record) fill(n int) {
	var source rand.PCG
	source.Seed(uint64(n), 0x9E3779B97F4A7C15*uint64(n))
	for at := 0; at < len(r); at += 8 {
		binary.LittleEndian.PutUint64(r[min(at, len(r)-8):], source.Uint64())
	}
}

func records(from, count int) []record {
	batch := make([]record, count)
	for i := range batch {
		batch[i].fill(from + i)
	}
	return batch
}

// A store is a key-value store under test. Every commit is synced.
type store interface {
	commit(batch []record)
	// get looks keys up within one read transaction, and passes on each value.
	get(keys [][keySize]byte, found func(value []byte))
	scan(found func(key, value []byte))
	close()
}

type storeKind struct {
	name string
	open func(path string, cache int64) store
}

// A measurement names one figure of a store.
type measurement struct {
	name string
	unit func(float64) string
}

var measurements = []measurement{
	{"load, in commits of 10,000, and close", seconds},
	{"size as loaded", byteCount},
	{"random get, first pass after opening", seconds},
	{"random get, warm", seconds},
	{"random get, each in a transaction of its own", seconds},
	{"scan", seconds},
	{"durable commit of one key", seconds},
}

// compareStores measures the stores in turn. $STORES, a comma list, selects some.
func (b *bench) compareStores(w workload, kinds []storeKind) {
	if only := os.Getenv("STORES"); only != "" {
		kinds = slices.DeleteFunc(slices.Clone(kinds), func(k storeKind) bool { return !slices.Contains(strings.Split(only, ","), k.name) })
	}
	results := make([][]result, len(measurements))
	for m := range results {
		results[m] = make([]result, len(kinds))
	}
	var bare result
	var compacted []result
	for run := range b.runs {
		for k, kind := range kinds {
			path := b.path("store")
			for m, figure := range w.measure(kind, path) {
				results[m][k].name, results[m][k].samples = kind.name, append(results[m][k].samples, figure)
			}
			if run == 0 && strings.HasPrefix(kind.name, "coffer") {
				compactCoffer(path)
				compacted = append(compacted, single(kind.name, diskSize(path)))
			}
			b.shell("rm -rf store*; sync -f .")
		}
		bare = result{"a bare write and sync", append(bare.samples, bareSync(b.path("bare")))}
	}
	results[len(results)-1] = append(results[len(results)-1], bare)
	for m, figure := range measurements {
		table(figure.name, figure.unit, results[m]...)
	}
	table("size after compact", byteCount, compacted...)
}

func (w workload) load(s store) (took float64) {
	for from := 0; from < w.keys; from += commitSize {
		batch := records(from, commitSize)
		took += timed(func() { s.commit(batch) })
	}
	return took
}

// lookups returns random keys of the workload, and a sum of their values.
func (w workload) lookups(seed uint64, count int) (keys [][keySize]byte, sum uint64) {
	rng := rand.New(rand.NewPCG(seed, 0))
	keys = make([][keySize]byte, count)
	var r record
	for i := range keys {
		r.fill(rng.IntN(w.keys))
		keys[i], sum = [keySize]byte(r.key()), sum+sample(r.value())
	}
	return keys, sum
}

// sample reads both ends of a value.
func sample(value []byte) uint64 { return uint64(value[0])<<8 + uint64(value[valueSize-1]) }

// timeGets returns the time of one get, and checks what the gets found.
func (w workload) timeGets(s store, seed uint64, count int) float64 {
	keys, want := w.lookups(seed, count)
	runtime.GC()
	var sum uint64
	took := timed(func() { s.get(keys, func(value []byte) { sum += sample(value) }) })
	if sum != want {
		check(fmt.Errorf("%T returned wrong values", s))
	}
	return took / float64(count)
}

type oneByOne struct{ store }

func (s oneByOne) get(keys [][keySize]byte, found func([]byte)) {
	for i := range keys {
		s.store.get(keys[i:i+1], found)
	}
}

// measure returns a store's figures, in the order of measurements.
func (w workload) measure(kind storeKind, path string) []float64 {
	runtime.GC()
	s := kind.open(path, w.cache)
	load := w.load(s) + timed(s.close)
	size := diskSize(path)

	s = kind.open(path, w.cache)
	defer s.close()
	first, warm := w.timeGets(s, 1, getCount), w.timeGets(s, 2, getCount)
	alone := w.timeGets(oneByOne{s}, 3, getCount)
	var count int
	var sum uint64
	scan := timed(func() { s.scan(func(key, value []byte) { count, sum = count+1, sum+uint64(key[0])+sample(value) }) })
	if count != w.keys || sum == 0 {
		check(fmt.Errorf("%s scanned %d of %d keys", kind.name, count, w.keys))
	}
	small := records(w.keys, smallCommits)
	commit := timed(func() {
		for i := range small {
			s.commit(small[i : i+1])
		}
	})
	return []float64{load, float64(size), first, warm, alone, scan, commit / smallCommits}
}

// diskSize adds up a store's file, its side files, or its directory.
func diskSize(path string) (total int64) {
	for _, match := range must(filepath.Glob(path + "*")) {
		check(filepath.WalkDir(match, func(_ string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				total += must(entry.Info()).Size()
			}
			return err
		}))
	}
	return total
}

// bareSync returns the time to overwrite one record's worth of a file and sync its data.
func bareSync(path string) float64 {
	check(os.WriteFile(path, make([]byte, smallCommits*len(record{})), 0o666))
	f := must(os.OpenFile(path, os.O_RDWR, 0))
	defer f.Close()
	check(f.Sync())
	small := records(0, smallCommits)
	return timed(func() {
		for i := range small {
			must(f.Write(small[i][:]))
			check(syscall.Fdatasync(int(f.Fd())))
		}
	}) / smallCommits
}
