package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

func init() {
	suites["remote"] = suite{about: "the packed Go source tree over HTTP", run: readRemotely}
}

// A meter is a web server that counts the requests, and the bytes that they ask for.
type meter struct {
	*httptest.Server
	requests, bytes atomic.Int64
	active          sync.RWMutex
}

func newMeter(dir string, delay time.Duration) *meter {
	m, files := new(meter), http.FileServer(http.Dir(dir))
	m.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.active.RLock()
		defer m.active.RUnlock()
		var first, last int64
		if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last); err != nil {
			http.Error(w, "ask for a range", http.StatusBadRequest)
			return
		}
		m.requests.Add(1)
		m.bytes.Add(last + 1 - first)
		time.Sleep(delay)
		files.ServeHTTP(w, r)
	}))
	return m
}

// take returns the counts since the last call.
func (m *meter) take() (requests, bytes float64) {
	m.active.Lock()
	defer m.active.Unlock()
	return float64(m.requests.Swap(0)), float64(m.bytes.Swap(0))
}

// sampleFiles returns every 40th file of a tree, the 25 deepest and the 25 largest.
func sampleFiles(root string) (sample []string) {
	var paths []string
	sizes := map[string]int64{}
	check(fs.WalkDir(os.DirFS(root), ".", func(path string, e fs.DirEntry, err error) error {
		if err == nil && e.Type().IsRegular() {
			paths, sizes[path] = append(paths, path), must(e.Info()).Size()
		}
		return err
	}))
	for i := 0; i < len(paths); i += 40 {
		sample = append(sample, paths[i])
	}
	slices.SortStableFunc(paths, func(a, b string) int { return strings.Count(b, "/") - strings.Count(a, "/") })
	sample = append(sample, paths[:25]...)
	slices.SortStableFunc(paths, func(a, b string) int { return int(sizes[b] - sizes[a]) })
	return append(sample, paths[:25]...)
}

func readRemotely(b *bench) {
	need("diff")
	coffer, src := b.coffer(), goSource()
	b.run(coffer, "pack", src, "packed.cff")
	b.run(coffer, "cp", "packed.cff", "copied.cff") // laid out as a published one is
	near := newMeter(b.dir, 0)
	defer near.Close()

	files := sampleFiles(src)
	fmt.Printf("| cat of each of %d files | Median requests | Most | Median bytes | Most |\n|---|--:|--:|--:|--:|\n", len(files))
	for _, name := range []string{"packed.cff", "copied.cff"} {
		var requests, sizes result
		for _, file := range files {
			got := must(exec.Command(coffer, "cat", near.URL+"/"+name+"/"+file).Output())
			if !bytes.Equal(got, must(os.ReadFile(filepath.Join(src, file)))) {
				check(fmt.Errorf("%s/%s is wrong", name, file))
			}
			n, size := near.take()
			requests.samples, sizes.samples = append(requests.samples, n), append(sizes.samples, size)
		}
		fmt.Printf("| %s | %g | %g | %s | %s |\n", name, requests.median(), slices.Max(requests.samples),
			byteCount(sizes.median()), byteCount(slices.Max(sizes.samples)))
	}

	far := newMeter(b.dir, 20*time.Millisecond)
	defer far.Close()
	url := far.URL + "/copied.cff"
	fmt.Printf("\n| %s, with 20 ms a request; one run | Time | Requests | Bytes |\n|---|--:|--:|--:|\n", byteCount(float64(b.size("copied.cff"))))
	for _, args := range [][]string{{"cat", url + "/net/http/server.go"}, {"ls", "-R", url}, {"unpack", url, "out"}, {"cp", url, "fetched.cff"}, {"check", url}} {
		took := timed(func() { b.run(coffer, args...) })
		n, size := far.take()
		fmt.Printf("| %s | %s | %g | %s |\n", args[0], seconds(took), n, byteCount(size))
	}
	fmt.Println()
	b.run("diff", "-r", src, "out")
}
