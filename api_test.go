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

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestFS(t *testing.T) {
	db, _ := openTest(t, nil)
	big := testkit.Noise(1, 3<<20)
	update(t, db, func(tx *Tx) {
		testkit.Must(t, tx.WriteFile("site/page.html", []byte("<p>{{.}}</p>"), 0o644))
		testkit.Must(t, tx.WriteFile("site/deep/empty", nil, 0o600))
		testkit.Must(t, tx.WriteFile("site/text", bytes.Repeat([]byte("text "), 500), 0o600))
		testkit.Must(t, tx.Symlink("../page.html", "site/deep/link"))
		testkit.Must(t, tx.Link("site/text", "site/hard"))
		testkit.Got(tx.Create("site/void", nil))
		testkit.Must(t, fstest.TestFS(tx.FS(), "site/page.html", "site/deep/empty", "site/void"))
		testkit.Must(t, tx.WriteFile("big", big, 0o644))
		testkit.Must(t, tx.Symlink("../big", "site2/escape"))
	})
	view(t, db, func(tx *Tx) {
		testkit.Must(t, fstest.TestFS(testkit.Got(tx.Object("site")).FS(), "page.html", "deep/link", "hard"))
		testkit.WantErr(t, testkit.ErrOf(fs.ReadFile(testkit.Got(tx.Object("site2")).FS(), "escape")), fs.ErrNotExist)

		var page strings.Builder
		testkit.Must(t, testkit.Got(template.ParseFS(tx.FS(), "site/*.html")).Execute(&page, "hello"))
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
			testkit.Got(testkit.Got(tx.Root()).NewChild(fmt.Sprint(i), m))
		}
	})
	other := testkit.Got(Open(path, &Options{ReadOnly: true}))
	defer other.Close()
	view(t, other, func(tx *Tx) {
		for i, want := range metas {
			have := testkit.Got(testkit.Got(tx.ObjectNoFollow(fmt.Sprint(i))).Info()).Meta
			if have.ModTime = have.ModTime.UTC(); have != want {
				t.Errorf("got %+v, want %+v", have, want)
			}
		}
	})
	testkit.WantErr(t, other.Update(func(*Tx) error { return nil }), ErrReadOnly)
}

func TestLinksAndRenames(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		testkit.Must(t, tx.WriteFile("a/f", []byte("one"), 0o644))
		testkit.Must(t, tx.WriteFile("b/other", []byte("other"), 0o644))
		testkit.Must(t, tx.Link("a/f", "b/g"))
		testkit.Must(t, tx.Symlink("loop", "loop"))
		testkit.Must(t, tx.Symlink("a", "to-a"))
		id := testkit.Got(testkit.Got(tx.Object("a/f")).Info()).ID

		testkit.WantErr(t, tx.Link("a", "dir-link"), fs.ErrInvalid)
		testkit.WantErr(t, tx.Link("a/f", "b/g"), fs.ErrExist)
		testkit.WantErr(t, testkit.ErrOf(tx.Object("loop")), fs.ErrInvalid)
		testkit.WantErr(t, testkit.ErrOf(tx.Object("a/../..")), fs.ErrNotExist)
		testkit.WantErr(t, tx.Rename("a", "b"), ErrNotEmpty)
		testkit.WantErr(t, tx.Rename("a/f", "b"), fs.ErrExist)
		testkit.WantErr(t, tx.Rename("a", "to-a/inside"), fs.ErrInvalid)
		testkit.WantErr(t, tx.Remove("a"), ErrNotEmpty)
		testkit.WantErr(t, tx.RemoveAll("."), fs.ErrInvalid)
		testkit.WantErr(t, tx.WriteFile("new/a\x00b", nil, 0), fs.ErrInvalid)
		testkit.WantErr(t, tx.WriteFile("new/"+strings.Repeat("n", MaxNameSize+1), nil, 0), ErrTooLarge)
		testkit.WantErr(t, testkit.ErrOf(tx.Object("new")), fs.ErrNotExist)

		testkit.Must(t, tx.WriteFile("to-a/f", []byte("two"), 0))
		testkit.Must(t, tx.Rename("a/f", "b/g")) // two names of one file: nothing happens
		testkit.Must(t, tx.Rename("b/g", "b/other"))
		stale := testkit.Got(tx.Object("a"))
		testkit.Must(t, tx.RemoveAll("a"))
		testkit.WantErr(t, stale.Put(nil, nil), fs.ErrNotExist)
		o := testkit.Got(tx.Object("b/other"))
		if info := testkit.Got(o.Info()); info.ID != id || info.Links != 1 || string(testkit.Got(o.Content())) != "two" {
			t.Errorf("the linked file is now %+v", info)
		}
	})
}

func TestListingResumes(t *testing.T) {
	db, _ := openTest(t, &Options{CacheSize: int64(testkit.Rounds(4<<20, 256<<20))})
	count := testkit.Rounds(30_000, 3_000_000)
	update(t, db, func(tx *Tx) {
		dir := testkit.Got(tx.Create("dir", nil))
		for i := range count {
			testkit.Got(dir.NewChild(fmt.Sprintf("%08d", i*7919%count), Meta{}))
		}
	})
	listed, after := 0, ""
	for more := true; more; {
		more = false
		view(t, db, func(tx *Tx) {
			for child, err := range testkit.Got(tx.Object("dir")).Children(after) {
				if after = testkit.Got(testkit.Got(child, err).Info()).Name; after != fmt.Sprintf("%08d", listed) {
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
		o := testkit.Got(tx.Create("o", nil))
		for _, f := range []*File{o.File(), testkit.Got(o.CreateValue([]byte("k")))} {
			testkit.Got(f.WriteAt([]byte("island"), far))
			testkit.Must(t, f.Truncate(2*far))
			testkit.WantErr(t, testkit.ErrOf(f.WriteAt([]byte("xx"), 1<<63-2)), ErrTooLarge)
		}
	})
	view(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Object("o"))
		testkit.WantErr(t, testkit.ErrOf(o.Get([]byte("k"))), ErrTooLarge)
		for _, f := range []*File{o.File(), testkit.Got(o.OpenValue([]byte("k")))} {
			data := bytes.Repeat([]byte{1}, 8)
			if testkit.Got(f.ReadAt(data, far-1)); string(data) != "\x00island\x00" || testkit.Got(f.Seek(0, io.SeekEnd)) != 2*far {
				t.Errorf("read %q", data)
			}
			var extents []Extent
			for extent, err := range f.Extents() {
				extents = append(extents, testkit.Got(extent, err))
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
	testkit.SkipIfShort(t)
	db, _ := openTest(t, nil)
	for hashed, limit := range map[bool]int{false: MaxSortedKeySize, true: MaxHashedKeySize} {
		keys := map[bool]int{false: 40, true: 2}[hashed]
		key := func(i int) []byte { return append(make([]byte, limit-1), byte(i)) }
		update(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Create(fmt.Sprint(hashed), &ObjectOptions{Hashed: hashed, BlockSize: 512}))
			testkit.WantErr(t, o.Put(make([]byte, limit+1), nil), ErrTooLarge)
			for i := range keys {
				testkit.Must(t, o.Put(key(i), []byte{byte(i)}))
				testkit.Got(o.InsertItem(key(i), uint64(i)))
			}
		})
		view(t, db, func(tx *Tx) {
			o, seen := testkit.Got(tx.Object(fmt.Sprint(hashed))), 0
			for e, err := range o.Cursor().All() {
				i := int(testkit.Got(testkit.Got(e, err).Value())[0])
				if seen++; !bytes.Equal(e.Key, key(i)) || testkit.Got(o.Get(e.Key))[0] != byte(i) || testkit.Got(o.FirstItem(e.Key)) != uint64(i) {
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
		o := testkit.Got(tx.Create(path, options))
		for i := range count {
			testkit.Must(t, o.Put(numbered(i), testkit.Noise(uint64(i), 100)))
		}
	})
}

func TestSmallGetAllocatesNothing(t *testing.T) {
	db, _ := openTest(t, nil)
	for _, hashed := range []bool{false, true} {
		fillNumbered(t, db, fmt.Sprint(hashed), &ObjectOptions{Hashed: hashed}, 5000)
		var kept []byte
		view(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Object(fmt.Sprint(hashed)))
			if allocations := testing.AllocsPerRun(1000, func() { kept, _ = o.Get([]byte("key0000077")) }); allocations != 0 {
				t.Errorf("hashed %v: %v allocations", hashed, allocations)
			}
		})
		update(t, db, func(tx *Tx) { testkit.Must(t, tx.RemoveAll(fmt.Sprint(hashed))) })
		testkit.Must(t, db.Compact(context.Background(), nil))
		if !bytes.Equal(kept, testkit.Noise(77, 100)) {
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
		before := testkit.Got(db.Stats())
		view(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Object("h"))
			for i := range count {
				if !bytes.Equal(testkit.Got(o.Get(numbered(i))), testkit.Noise(uint64(i), 100)) {
					t.Fatalf("key %d has the wrong value", i)
				}
			}
		})
		after := testkit.Got(db.Stats())
		return float64(after.CacheHits+after.CacheMisses-before.CacheHits-before.CacheMisses) / count
	}
	if blocksPerLookup(); blocksPerLookup() > 1.3 {
		t.Errorf("%.3f blocks per lookup", blocksPerLookup())
	}
	update(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Object("h"))
		for i := range count - 10 {
			testkit.Must(t, o.Delete(numbered(i)))
		}
		testkit.Got(tx.CreateSnapshot(""))
	})
	if stats := testkit.Got(db.Stats()); stats.FileSize-stats.FreeBytes > grown/50 {
		t.Errorf("ten keys still take %d bytes", stats.FileSize-stats.FreeBytes)
	}
}

func TestUnregisteredOrder(t *testing.T) {
	db, path := openTest(t, &Options{KeyOrders: map[string]KeyOrder{"fold": bytes.ToLower}})
	keys := func(o *Object) (list []string) {
		for e, err := range o.Cursor().All() {
			list = append(list, string(testkit.Got(e, err).Key))
		}
		return list
	}
	update(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Create("o", &ObjectOptions{KeyOrder: "fold", ItemOrder: "missing"}))
		for _, key := range []string{"b", "C", "a", "B"} {
			testkit.Must(t, o.Put([]byte(key), nil))
		}
		testkit.WantErr(t, testkit.ErrOf(o.InsertItem(nil, 1)), ErrUnknownOrder)
	})
	plain := testkit.Got(Open(path, nil))
	defer plain.Close()
	update(t, plain, func(tx *Tx) {
		o := testkit.Got(tx.Object("o"))
		if _, err := o.Get([]byte("a")); !errors.Is(err, ErrUnknownOrder) || !strings.Contains(err.Error(), `"fold"`) {
			t.Errorf("got %v", err)
		}
		testkit.Must(t, testkit.Got(tx.Create("copy", nil)).CopyFrom(o))
	})
	checkWhole(t, plain)
	testkit.Must(t, plain.Compact(context.Background(), nil))
	view(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Object("copy"))
		if list := keys(o); !slices.Equal(list, []string{"a", "B", "C"}) || !testkit.Got(o.Has([]byte("c"))) {
			t.Errorf("keys %q", list)
		}
	})
}

func TestEndedTransaction(t *testing.T) {
	db, _ := openTest(t, nil)
	func() {
		defer func() { _ = recover() }()
		update(t, db, func(tx *Tx) {
			testkit.Must(t, tx.WriteFile("lost", nil, 0))
			testkit.WantErr(t, tx.Commit(), fs.ErrInvalid)
			panic("rolls back")
		})
	}()
	tx := testkit.Got(db.Begin(true))
	testkit.WantErr(t, testkit.ErrOf(tx.Object("lost")), fs.ErrNotExist)
	outer := testkit.Got(tx.Savepoint())
	undone, inner := testkit.Got(tx.Create("undone", nil)), testkit.Got(tx.Savepoint())
	testkit.Must(t, outer.Rollback())
	testkit.WantErr(t, inner.Rollback(), ErrTxDone)
	o := testkit.Got(tx.Create("o", nil))
	testkit.WantErr(t, undone.Put(nil, nil), fs.ErrNotExist)
	testkit.Must(t, errors.Join(o.Put([]byte("a"), nil), o.Put([]byte("b"), nil)))
	cursor := o.Cursor()
	cursor.First()
	testkit.Must(t, tx.Commit())
	cursor.Next()
	for _, err := range []error{tx.Rollback(), outer.Rollback(), o.Put(nil, nil), testkit.ErrOf(o.Get(nil)), testkit.ErrOf(o.File().Read(nil)), cursor.Err()} {
		testkit.WantErr(t, err, ErrTxDone)
	}

	reader := testkit.Got(db.Begin(false))
	testkit.WantErr(t, reader.WriteFile("x", nil, 0), ErrReadOnly)
	testkit.Must(t, db.Close())
	testkit.Got(testkit.Got(reader.Object("o")).Get([]byte("a")))
	testkit.Must(t, reader.Rollback())
	testkit.WantErr(t, testkit.ErrOf(db.Begin(false)), fs.ErrClosed)
	testkit.WantErr(t, testkit.ErrOf(db.Begin(true)), fs.ErrClosed)
}

func TestBatchSharesCommits(t *testing.T) {
	db, _ := openTest(t, nil)
	refused := errors.New("refused")
	const writers = 60
	blocker := testkit.Got(db.Begin(true))
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() {
			defer func() {
				if r := recover(); (r != nil) != (i%3 == 2) {
					t.Errorf("writer %d: panic %v", i, r)
				}
			}()
			err := db.Batch(func(tx *Tx) error {
				if err := testkit.Got(tx.Create("o", nil)).Put(numbered(i), nil); i%3 == 0 {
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
	testkit.Must(t, blocker.Rollback())
	wg.Wait()
	view(t, db, func(tx *Tx) {
		if keys, commits := testkit.Got(testkit.Got(tx.Object("o")).Info()).Keys, testkit.Got(db.Stats()).Commits; keys != writers/3 || commits != 1 {
			t.Errorf("%d keys in %d commits", keys, commits)
		}
	})
}

func TestCacheCanBeResized(t *testing.T) {
	db := testkit.Got(OpenMemory(nil))
	defer db.Close()
	fillNumbered(t, db, "o", nil, 30_000)
	for _, size := range []int64{256 << 10, 16 << 20, 1 << 20} {
		db.SetCacheSize(size)
		view(t, db, func(tx *Tx) {
			for _, err := range testkit.Got(tx.Object("o")).Cursor().All() {
				testkit.Must(t, err)
			}
		})
		if stats := testkit.Got(db.Stats()); stats.CacheSize != size || stats.CacheUsed > size || stats.CacheUsed < min(size/2, 3<<20) {
			t.Errorf("a cache of %d bytes: %+v", size, stats)
		}
	}
}
