package coffer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"
)

func TestFS(t *testing.T) {
	db, _ := openTest(t, nil)
	big := noise(1, 3<<20)
	update(t, db, func(tx *Tx) {
		must(t, tx.WriteFile("site/page.html", []byte("<p>{{.}}</p>"), 0o644))
		must(t, tx.WriteFile("site/deep/empty", nil, 0o600))
		must(t, tx.WriteFile("site/text", bytes.Repeat([]byte("text "), 500), 0o600))
		must(t, tx.Symlink("../page.html", "site/deep/link"))
		must(t, tx.Link("site/text", "site/hard"))
		got(tx.Create("site/void", nil))
		must(t, fstest.TestFS(tx.FS(), "site/page.html", "site/deep/empty", "site/void"))
		must(t, tx.WriteFile("big", big, 0o644))
		must(t, tx.Symlink("../big", "site2/escape"))
	})
	view(t, db, func(tx *Tx) {
		must(t, fstest.TestFS(got(tx.Object("site")).FS(), "page.html", "deep/link", "hard"))
		wantErr(t, errOf(fs.ReadFile(got(tx.Object("site2")).FS(), "escape")), fs.ErrNotExist)

		var page strings.Builder
		must(t, got(template.ParseFS(tx.FS(), "site/*.html")).Execute(&page, "hello"))
		if page.String() != "<p>hello</p>" {
			t.Errorf("the template gave %q", page.String())
		}
		server := http.FileServerFS(tx.FS())
		var requests sync.WaitGroup
		for i := range 8 {
			requests.Go(func() {
				request, response := httptest.NewRequest("GET", "/site2/escape", nil), httptest.NewRecorder()
				request.Header.Set("Range", fmt.Sprintf("bytes=%d-", i*300000))
				if server.ServeHTTP(response, request); !bytes.Equal(response.Body.Bytes(), big[i*300000:]) {
					t.Errorf("range %d: status %d, %d bytes", i, response.Code, response.Body.Len())
				}
			})
		}
		requests.Wait()
	})
}

func TestMetadataSurvivesReopening(t *testing.T) {
	db, path := openTest(t, nil)
	metas := []Meta{
		{Mode: 0o751 | fs.ModeSetuid | fs.ModeSetgid, ModTime: time.Date(1500, 1, 2, 3, 4, 5, 6, time.UTC), UID: 1<<32 - 2, GID: 7},
		{Mode: fs.ModeDir | fs.ModeSticky, ModTime: time.Date(40000, 1, 2, 3, 4, 5, 999999999, time.UTC)},
		{Mode: fs.ModeSymlink | 0o777, Target: "x\xffy"},
		{Mode: fs.ModeDevice | fs.ModeCharDevice | 0o600, Device: 5<<32 | 1},
	}
	update(t, db, func(tx *Tx) {
		for i, m := range metas {
			got(got(tx.Root()).NewChild(fmt.Sprint(i), m))
		}
	})
	other := got(Open(path, &Options{ReadOnly: true}))
	defer other.Close()
	view(t, other, func(tx *Tx) {
		for i, want := range metas {
			have := got(got(tx.ObjectNoFollow(fmt.Sprint(i))).Info()).Meta
			if have.ModTime = have.ModTime.UTC(); have != want {
				t.Errorf("got %+v, want %+v", have, want)
			}
		}
	})
	wantErr(t, other.Update(func(*Tx) error { return nil }), ErrReadOnly)
}

func TestLinksAndRenames(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		must(t, tx.WriteFile("a/f", []byte("one"), 0o644))
		must(t, tx.WriteFile("b/other", []byte("other"), 0o644))
		must(t, tx.Link("a/f", "b/g"))
		must(t, tx.Symlink("loop", "loop"))
		must(t, tx.Symlink("a", "to-a"))
		id := got(got(tx.Object("a/f")).Info()).ID

		wantErr(t, tx.Link("a", "dir-link"), fs.ErrInvalid)
		wantErr(t, tx.Link("a/f", "b/g"), fs.ErrExist)
		wantErr(t, errOf(tx.Object("loop")), fs.ErrInvalid)
		wantErr(t, errOf(tx.Object("a/../..")), fs.ErrNotExist)
		wantErr(t, tx.Rename("a", "b"), ErrNotEmpty)
		wantErr(t, tx.Rename("a/f", "b"), fs.ErrExist)
		wantErr(t, tx.Rename("a", "to-a/inside"), fs.ErrInvalid)
		wantErr(t, tx.Remove("a"), ErrNotEmpty)
		wantErr(t, tx.RemoveAll("."), fs.ErrInvalid)
		wantErr(t, tx.WriteFile("new/a\x00b", nil, 0), fs.ErrInvalid)
		wantErr(t, tx.WriteFile("new/"+strings.Repeat("n", MaxNameSize+1), nil, 0), ErrTooLarge)
		wantErr(t, errOf(tx.Object("new")), fs.ErrNotExist)

		must(t, tx.WriteFile("to-a/f", []byte("two"), 0))
		must(t, tx.Rename("a/f", "b/g")) // two names of one file: nothing happens
		must(t, tx.Rename("b/g", "b/other"))
		stale := got(tx.Object("a"))
		must(t, tx.RemoveAll("a"))
		wantErr(t, stale.Put(nil, nil), fs.ErrNotExist)
		o := got(tx.Object("b/other"))
		if info := got(o.Info()); info.ID != id || info.Links != 1 || string(got(o.Content())) != "two" {
			t.Errorf("the linked file is now %+v", info)
		}
	})
}

func TestListingResumes(t *testing.T) {
	db, _ := openTest(t, &Options{CacheSize: int64(rounds(4<<20, 256<<20))})
	count := rounds(30_000, 3_000_000)
	update(t, db, func(tx *Tx) {
		dir := got(tx.Create("dir", nil))
		for i := range count {
			got(dir.NewChild(fmt.Sprintf("%08d", i*7919%count), Meta{}))
		}
	})
	listed, after := 0, ""
	for more := true; more; {
		more = false
		view(t, db, func(tx *Tx) {
			for child, err := range got(tx.Object("dir")).Children(after) {
				if after = got(got(child, err).Info()).Name; after != fmt.Sprintf("%08d", listed) {
					t.Fatalf("entry %d is %q", listed, after)
				}
				if listed++; listed%7000 == 0 {
					more = true
					break
				}
			}
		})
	}
	if listed != count {
		t.Errorf("listed %d of %d", listed, count)
	}
}

func TestHugeSparseFileAndValue(t *testing.T) {
	db, path := openTest(t, nil)
	const far = 1 << 60
	update(t, db, func(tx *Tx) {
		o := got(tx.Create("o", nil))
		for _, f := range []*File{o.File(), got(o.CreateValue([]byte("k")))} {
			got(f.WriteAt([]byte("island"), far))
			must(t, f.Truncate(2*far))
			wantErr(t, errOf(f.WriteAt([]byte("xx"), 1<<63-2)), ErrTooLarge)
		}
	})
	view(t, db, func(tx *Tx) {
		o := got(tx.Object("o"))
		wantErr(t, errOf(o.Get([]byte("k"))), ErrTooLarge)
		for _, f := range []*File{o.File(), got(o.OpenValue([]byte("k")))} {
			data := bytes.Repeat([]byte{1}, 8)
			if got(f.ReadAt(data, far-1)); string(data) != "\x00island\x00" || got(f.Seek(0, io.SeekEnd)) != 2*far {
				t.Errorf("read %q", data)
			}
			var extents []Extent
			for extent, err := range f.Extents() {
				extents = append(extents, got(extent, err))
			}
			if !slices.Equal(extents, []Extent{{far, 6}}) {
				t.Errorf("extents %v", extents)
			}
		}
	})
	if size := fileSize(path); size > 64<<10 {
		t.Errorf("holes took %d bytes", size)
	}
}

func TestKeyLimits(t *testing.T) {
	skipIfShort(t)
	db, _ := openTest(t, nil)
	for hashed, limit := range map[bool]int{false: MaxSortedKeySize, true: MaxHashedKeySize} {
		keys := map[bool]int{false: 40, true: 2}[hashed]
		key := func(i int) []byte { return append(make([]byte, limit-1), byte(i)) }
		update(t, db, func(tx *Tx) {
			o := got(tx.Create(fmt.Sprint(hashed), &ObjectOptions{Hashed: hashed, BlockSize: 512}))
			wantErr(t, o.Put(make([]byte, limit+1), nil), ErrTooLarge)
			for i := range keys {
				must(t, o.Put(key(i), []byte{byte(i)}))
				got(o.InsertItem(key(i), uint64(i)))
			}
		})
		view(t, db, func(tx *Tx) {
			o, seen := got(tx.Object(fmt.Sprint(hashed))), 0
			for e, err := range o.Cursor().All() {
				i := int(got(got(e, err).Value())[0])
				if seen++; !bytes.Equal(e.Key, key(i)) || got(o.Get(e.Key))[0] != byte(i) || got(o.FirstItem(e.Key)) != uint64(i) {
					t.Errorf("hashed %v: key %d came back wrong", hashed, i)
				}
			}
			if seen != keys {
				t.Errorf("hashed %v: %d keys", hashed, seen)
			}
		})
	}
}

func numbered(i int) []byte { return fmt.Appendf(nil, "key%07d", i) }

func fillNumbered(t *testing.T, db *DB, path string, options *ObjectOptions, count int) {
	update(t, db, func(tx *Tx) {
		o := got(tx.Create(path, options))
		for i := range count {
			must(t, o.Put(numbered(i), noise(uint64(i), 100)))
		}
	})
}

func TestSmallGetAllocatesNothing(t *testing.T) {
	db, _ := openTest(t, nil)
	for _, hashed := range []bool{false, true} {
		fillNumbered(t, db, fmt.Sprint(hashed), &ObjectOptions{Hashed: hashed}, 5000)
		var kept []byte
		view(t, db, func(tx *Tx) {
			o := got(tx.Object(fmt.Sprint(hashed)))
			if allocations := testing.AllocsPerRun(1000, func() { kept, _ = o.Get([]byte("key0000077")) }); allocations != 0 {
				t.Errorf("hashed %v: %v allocations", hashed, allocations)
			}
		})
		update(t, db, func(tx *Tx) { must(t, tx.RemoveAll(fmt.Sprint(hashed))) })
		must(t, db.Compact(context.Background(), nil))
		if !bytes.Equal(kept, noise(77, 100)) {
			t.Error("a value changed after its transaction")
		}
	}
}

// Once warm, a lookup touches the directory, which counts as no block, and one bucket.
func TestHashedLookupNeedsOneBlock(t *testing.T) {
	db, path := openTest(t, nil)
	const count = 40_000
	fillNumbered(t, db, "h", &ObjectOptions{Hashed: true, BlockSize: 512, Expected: count}, count)
	grown := fileSize(path)
	blocksPerLookup := func() float64 {
		before := got(db.Stats())
		view(t, db, func(tx *Tx) {
			o := got(tx.Object("h"))
			for i := range count {
				if !bytes.Equal(got(o.Get(numbered(i))), noise(uint64(i), 100)) {
					t.Fatalf("key %d has the wrong value", i)
				}
			}
		})
		after := got(db.Stats())
		return float64(after.CacheHits+after.CacheMisses-before.CacheHits-before.CacheMisses) / count
	}
	if blocksPerLookup(); blocksPerLookup() > 1.3 {
		t.Errorf("%.3f blocks per lookup", blocksPerLookup())
	}
	update(t, db, func(tx *Tx) {
		o := got(tx.Object("h"))
		for i := range count - 10 {
			must(t, o.Delete(numbered(i)))
		}
		got(tx.CreateSnapshot(""))
	})
	if stats := got(db.Stats()); stats.FileSize-stats.FreeBytes > grown/50 {
		t.Errorf("ten keys still take %d bytes", stats.FileSize-stats.FreeBytes)
	}
}

func TestUnregisteredOrder(t *testing.T) {
	db, path := openTest(t, &Options{KeyOrders: map[string]KeyOrder{"fold": bytes.ToLower}})
	keys := func(o *Object) (list []string) {
		for e, err := range o.Cursor().All() {
			list = append(list, string(got(e, err).Key))
		}
		return list
	}
	update(t, db, func(tx *Tx) {
		o := got(tx.Create("o", &ObjectOptions{KeyOrder: "fold", ItemOrder: "missing"}))
		for _, key := range []string{"b", "C", "a", "B"} {
			must(t, o.Put([]byte(key), nil))
		}
		wantErr(t, errOf(o.InsertItem(nil, 1)), ErrUnknownOrder)
	})
	plain := got(Open(path, nil))
	defer plain.Close()
	update(t, plain, func(tx *Tx) {
		o := got(tx.Object("o"))
		if _, err := o.Get([]byte("a")); !errors.Is(err, ErrUnknownOrder) || !strings.Contains(err.Error(), `"fold"`) {
			t.Errorf("got %v", err)
		}
		must(t, got(tx.Create("copy", nil)).CopyFrom(o))
	})
	checkWhole(t, plain)
	must(t, plain.Compact(context.Background(), nil))
	view(t, db, func(tx *Tx) {
		o := got(tx.Object("copy"))
		if list := keys(o); !slices.Equal(list, []string{"a", "B", "C"}) || !got(o.Has([]byte("c"))) {
			t.Errorf("keys %q", list)
		}
	})
}

func TestEndedTransaction(t *testing.T) {
	db, _ := openTest(t, nil)
	func() {
		defer func() { _ = recover() }()
		update(t, db, func(tx *Tx) {
			must(t, tx.WriteFile("lost", nil, 0))
			wantErr(t, tx.Commit(), fs.ErrInvalid)
			panic("rolls back")
		})
	}()
	tx := got(db.Begin(true))
	wantErr(t, errOf(tx.Object("lost")), fs.ErrNotExist)
	outer := got(tx.Savepoint())
	undone, inner := got(tx.Create("undone", nil)), got(tx.Savepoint())
	must(t, outer.Rollback())
	wantErr(t, inner.Rollback(), ErrTxDone)
	o := got(tx.Create("o", nil))
	wantErr(t, undone.Put(nil, nil), fs.ErrNotExist)
	must(t, errors.Join(o.Put([]byte("a"), nil), o.Put([]byte("b"), nil)))
	cursor := o.Cursor()
	cursor.First()
	must(t, tx.Commit())
	cursor.Next()
	for _, err := range []error{tx.Rollback(), outer.Rollback(), o.Put(nil, nil), errOf(o.Get(nil)), errOf(o.File().Read(nil)), cursor.Err()} {
		wantErr(t, err, ErrTxDone)
	}

	reader := got(db.Begin(false))
	wantErr(t, reader.WriteFile("x", nil, 0), ErrReadOnly)
	must(t, db.Close())
	got(got(reader.Object("o")).Get([]byte("a")))
	must(t, reader.Rollback())
	wantErr(t, errOf(db.Begin(false)), fs.ErrClosed)
	wantErr(t, errOf(db.Begin(true)), fs.ErrClosed)
}

func TestBatchSharesCommits(t *testing.T) {
	db, _ := openTest(t, nil)
	refused := errors.New("refused")
	const writers = 60
	blocker := got(db.Begin(true))
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() {
			defer func() {
				if r := recover(); (r != nil) != (i%3 == 2) {
					t.Errorf("writer %d: panic %v", i, r)
				}
			}()
			err := db.Batch(func(tx *Tx) error {
				if err := got(tx.Create("o", nil)).Put(numbered(i), nil); i%3 == 0 {
					return err
				} else if i%3 == 1 {
					return refused
				}
				panic(i)
			})
			if (err != nil) != (i%3 == 1) {
				t.Errorf("writer %d: %v", i, err)
			}
		})
	}
	for queued := 0; queued < writers; time.Sleep(time.Millisecond) {
		db.batch.mu.Lock()
		queued = len(db.batch.calls)
		db.batch.mu.Unlock()
	}
	must(t, blocker.Rollback())
	wg.Wait()
	view(t, db, func(tx *Tx) {
		if keys, commits := got(got(tx.Object("o")).Info()).Keys, got(db.Stats()).Commits; keys != writers/3 || commits != 1 {
			t.Errorf("%d keys in %d commits", keys, commits)
		}
	})
}

func TestCacheCanBeResized(t *testing.T) {
	db := got(OpenMemory(nil))
	defer db.Close()
	fillNumbered(t, db, "o", nil, 30_000)
	for _, size := range []int64{256 << 10, 16 << 20, 1 << 20} {
		db.SetCacheSize(size)
		view(t, db, func(tx *Tx) {
			for _, err := range got(tx.Object("o")).Cursor().All() {
				must(t, err)
			}
		})
		if stats := got(db.Stats()); stats.CacheSize != size || stats.CacheUsed > size || stats.CacheUsed < min(size/2, 3<<20) {
			t.Errorf("a cache of %d bytes: %+v", size, stats)
		}
	}
}
