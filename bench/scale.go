package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime/debug"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

func init() {
	suites["scale"] = suite{about: "ten times the keys, a small cache, a cold disk, readers beside a writer", run: scaleKeys, optional: true}
	suites["overwrite"] = suite{about: "a million small overwrites of 100,000 keys", run: overwrite, optional: true}
	suites["files"] = suite{about: "trees of 110,000 and 1,100,000 small files", run: scaleFiles, optional: true}
	suites["names"] = suite{about: "unpacking 100,000 names into one directory, for a portable host", run: clashingNames}
}

// peakDuring returns this process's largest resident size while run runs.
func peakDuring(run func()) float64 {
	debug.FreeOSMemory()
	check(os.WriteFile("/proc/self/clear_refs", []byte("5"), 0))
	run()
	peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(must(os.ReadFile("/proc/self/status")))
	return must(strconv.ParseFloat(string(peak[1]), 64)) * 1024
}

// evict drops a synced file from the host's page cache.
func evict(path string) {
	f := must(os.Open(path))
	defer f.Close()
	check(unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
}

// scaleKeys makes one run of each case.
func scaleKeys(b *bench) {
	fmt.Println("| Keys | Cache | Load, a key | Get | Scan, a key | Cold get | Cold scan, a key | File | Peak memory |\n|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	for _, w := range []workload{{1e6, 512 << 20}, {1e6, 32 << 20}, {1e7, 512 << 20}} {
		path := b.path("scale.cff")
		var load, get, scan, coldGet, coldScan float64
		timeScan := func(s store) float64 { return timed(func() { s.scan(func(_, _ []byte) {}) }) / float64(w.keys) }
		reopened := func(use func(store)) {
			s := openCoffer(path, w.cache, false)
			defer s.close()
			use(s)
		}
		peak := peakDuring(func() {
			s := openCoffer(path, w.cache, false)
			load = (w.load(s) + timed(s.close)) / float64(w.keys)
			reopened(func(s store) {
				w.timeGets(s, 1, getCount/2)
				get, scan = w.timeGets(s, 2, getCount/2), timeScan(s)
			})
			evict(path)
			reopened(func(s store) { coldGet = w.timeGets(s, 3, 2000) })
			evict(path)
			reopened(func(s store) { coldScan = timeScan(s) })
		})
		fmt.Printf("| %d | %d MiB | %s | %s | %s | %s | %s | %s | %s |\n", w.keys, w.cache>>20, seconds(load), seconds(get), seconds(scan),
			seconds(coldGet), seconds(coldScan), byteCount(float64(diskSize(path))), byteCount(peak))
		check(os.Remove(path))
	}
	fmt.Println()
	b.readersBesideWriter()
}

// readersBesideWriter loads a second half million keys while two goroutines read the first.
func (b *bench) readersBesideWriter() {
	w := workload{keys: 500_000, cache: 512 << 20}
	var loads, gets []result
	for _, readers := range []int{0, 2} {
		s := openCoffer(b.path(fmt.Sprint("beside", readers)), w.cache, false)
		w.load(s)
		keys, _ := w.lookups(1, 100_000)
		var stop atomic.Bool
		var lookups atomic.Int64
		var running sync.WaitGroup
		for range readers {
			running.Go(func() {
				for at := 0; !stop.Load(); at = (at + 1000) % len(keys) {
					s.get(keys[at:at+1000], func([]byte) {})
					lookups.Add(1000)
				}
			})
		}
		took := timed(func() {
			for from := w.keys; from < 2*w.keys; from += commitSize {
				s.commit(records(from, commitSize))
			}
		})
		stop.Store(true)
		running.Wait()
		loads = append(loads, single(fmt.Sprint(readers, " readers"), took/float64(w.keys)))
		if readers == 0 {
			gets = append(gets, single("alone", w.timeGets(s, 2, getCount/2)))
		} else {
			gets = append(gets, single("each of 2 readers, beside the writer", took*float64(readers)/float64(lookups.Load())))
		}
		s.close()
	}
	table("load, a key", seconds, loads...)
	table("get", seconds, gets...)
}

func overwrite(b *bench) {
	w := workload{keys: 100_000, cache: 64 << 20}
	var sizes []result
	for _, name := range []string{"no reader", "a reader open throughout"} {
		path := b.path(name)
		s := openCoffer(path, w.cache, false)
		w.load(s)
		reader := must(s.db.Begin(false))
		if name == "no reader" {
			check(reader.Rollback())
		}
		rng, batch := rand.New(rand.NewPCG(1, 1)), make([]record, 100)
		var largest int64
		for commit := range 1_000_000 / len(batch) {
			for i := range batch {
				batch[i].fill(rng.IntN(w.keys))
				batch[i].value()[0] = byte(commit)
			}
			s.commit(batch)
			largest = max(largest, b.size(name))
		}
		_ = reader.Rollback()
		s.close()
		sizes = append(sizes, single(name, largest))
	}
	table("largest size of the file, for 11.6 MB of data", byteCount, sizes...)
}

// scaleFiles makes one run of each case.
func scaleFiles(b *bench) {
	command := b.coffer()
	fmt.Println("| Files | Pack, a file | Pack again, a file | Unpack, a file | Peak memory: pack, unpack |\n|--:|--:|--:|--:|--:|")
	for _, files := range []int{110_000, 1_100_000} {
		tree, file, out := fmt.Sprint("tree", files), fmt.Sprint(files, ".cff"), fmt.Sprint("out", files)
		for i := range files {
			dir := b.path(fmt.Sprint(tree, "/", i/1000))
			if i%1000 == 0 {
				check(os.MkdirAll(dir, 0o777))
			}
			check(os.WriteFile(fmt.Sprint(dir, "/file", i), fmt.Appendf(nil, "%300x\n", i), 0o666))
		}
		b.run("sync", "-f", ".")
		var peaks [3]int64
		var times [3]float64
		for i, args := range [][]string{{"pack", tree, file}, {"pack", tree, file}, {"unpack", file, out}} {
			times[i] = timed(func() { peaks[i] = peakMemory(b.run(command, args...)) }) / float64(files)
		}
		fmt.Printf("| %d | %s | %s | %s | %s, %s |\n", files, seconds(times[0]), seconds(times[1]), seconds(times[2]),
			byteCount(float64(max(peaks[0], peaks[1]))), byteCount(float64(peaks[2])))
	}
	fmt.Println()
}

func clashingNames(b *bench) {
	command := b.coffer()
	db := must(coffer.Open(b.path("names.cff"), nil))
	check(db.Update(func(tx *coffer.Tx) error {
		for i := range 100_000 {
			check(tx.WriteFile(fmt.Sprintf("plain/picture%d.jpg", i), []byte("x"), 0o644))
			check(tx.WriteFile(fmt.Sprintf("clashing/picture%d.%s", i/4, []string{"jpg", "JPG", "Jpg", "jPG"}[i%4]), []byte("x"), 0o644))
		}
		return nil
	}))
	check(db.Close())
	out := 0
	unpack := func(dir string) contender {
		return contender{dir, func() { out++; b.run("sync", "-f", ".") }, func() {
			b.run(command, "unpack", "names.cff/"+dir, fmt.Sprint("out", out), "--host", "portable")
		}}
	}
	b.race("unpack", unpack("clashing"), unpack("plain"))
}
