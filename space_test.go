package coffer

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestContentIsDeduplicatedAndCompressed(t *testing.T) {
	db, path := openTest(t, nil)
	data := testkit.Noise(1, 24<<20)
	for _, step := range []struct {
		what     string
		content  []byte
		min, max int64
	}{
		{"incompressible data", data, 24 << 20, 24<<20 + 64<<10},
		{"the same again", data, 0, 128 << 10},
		{"ten bytes in front", append([]byte("ten bytes."), data...), 0, 2200 << 10},
		{"text", bytes.Repeat([]byte("some text, "), 1<<20), 0, 128 << 10},
	} {
		before := fileSize(path)
		update(t, db, func(tx *Tx) { testkit.Must(t, tx.WriteFile(step.what, step.content, 0o644)) })
		if grown := fileSize(path) - before; grown < step.min || grown > step.max {
			t.Errorf("%s took %d bytes", step.what, grown)
		}
		view(t, db, func(tx *Tx) {
			if !bytes.Equal(testkit.Got(tx.ReadFile(step.what)), step.content) {
				t.Errorf("%s came back wrong", step.what)
			}
		})
	}
}

func TestSmallFilesShareAFrameWithTheirDirectory(t *testing.T) {
	db, path := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		for i := range 2000 {
			testkit.Must(t, tx.WriteFile(fmt.Sprintf("dir%d/%d", i/100, i), testkit.Noise(uint64(i), 2000), 0o644))
		}
	})
	cold := testkit.Got(Open(path, &Options{ReadOnly: true}))
	defer cold.Close()
	view(t, cold, func(tx *Tx) {
		for i := 700; i < 800; i++ {
			testkit.Got(tx.ReadFile(fmt.Sprint("dir7/", i)))
		}
	})
	if stats := testkit.Got(cold.Stats()); stats.CacheMisses > 10 || stats.BytesRead > 1200<<10 {
		t.Errorf("a directory of 100 files took %d reads of %d bytes", stats.CacheMisses, stats.BytesRead)
	}
}

func TestSnapshotsAndOpeningCostLittle(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "o", nil, 100_000)
	cost := func(what string, fn func(*Tx)) {
		fresh := testkit.Got(Open(path, nil))
		defer fresh.Close()
		update(t, fresh, fn)
		if stats := testkit.Got(fresh.Stats()); stats.BytesRead > 64<<10 || stats.BytesWritten > 96<<10 {
			t.Errorf("%s read %d bytes and wrote %d", what, stats.BytesRead, stats.BytesWritten)
		}
	}
	cost("creating a snapshot", func(tx *Tx) { testkit.Got(tx.CreateSnapshot("one")) })
	cost("a put", func(tx *Tx) { testkit.Must(t, testkit.Got(tx.Object("o")).Put(numbered(5), nil)) })
	cost("restoring", func(tx *Tx) { testkit.Got(tx.RestoreSnapshot("one")) })
	cost("deleting", func(tx *Tx) { testkit.Must(t, tx.DeleteSnapshot("2")) })
}

func TestSmallCommitSyncsOnce(t *testing.T) {
	db, _ := openTest(t, nil)
	commit := func(i int) {
		update(t, db, func(tx *Tx) {
			testkit.Must(t, testkit.Got(tx.Create("o", nil)).Put(numbered(i), nil))
			testkit.Must(t, tx.WriteFile("f", testkit.Noise(uint64(i), 1000), 0o644))
		})
	}
	commit(0)
	commit(1)
	before := testkit.Got(db.Stats()).Syncs
	for i := range 50 {
		commit(2 + i)
	}
	if syncs := testkit.Got(db.Stats()).Syncs - before; syncs != 50 {
		t.Errorf("50 commits took %d syncs", syncs)
	}
}

func TestOverwritesLeaveABoundedFile(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, withReader := range []bool{false, true} {
		db, path := openTest(t, &Options{CacheSize: 1 << 20})
		const keys = 10_000
		fillNumbered(t, db, "o", nil, keys)
		live := testkit.Got(db.Stats())
		reader := testkit.Got(db.Begin(false))
		if !withReader {
			testkit.Must(t, reader.Rollback())
		}
		rng := rand.New(rand.NewPCG(1, 1))
		var largest int64
		for round := range testkit.Rounds(200, 4000) {
			update(t, db, func(tx *Tx) {
				o := testkit.Got(tx.Object("o"))
				for range 250 {
					testkit.Must(t, o.Put(numbered(rng.IntN(keys)), testkit.Noise(rng.Uint64(), 100)))
				}
				testkit.Must(t, tx.WriteFile("f", testkit.Noise(uint64(round), 20_000), 0o644))
			})
			largest = max(largest, fileSize(path))
		}
		t.Logf("reader %v: at most %d bytes for %d", withReader, largest, live.FileSize-live.FreeBytes)
		if largest > 4*(live.FileSize-live.FreeBytes) {
			t.Errorf("reader %v: the file reached %d bytes", withReader, largest)
		}
		if withReader {
			if !bytes.Equal(testkit.Got(testkit.Got(reader.Object("o")).Get(numbered(9))), testkit.Noise(9, 100)) {
				t.Error("the reader saw a later value")
			}
			testkit.Must(t, reader.Rollback())
		}
	}
}

func TestFreedSpaceIsReusedAndGivenBack(t *testing.T) {
	db, path := openTest(t, nil)
	const size = 6 << 20
	for i := range uint64(8) {
		update(t, db, func(tx *Tx) {
			testkit.Must(t, tx.WriteFile("f", testkit.Noise(i, size), 0o644))
			testkit.Must(t, tx.WriteFile("small", testkit.Noise(i, 500), 0o644))
			testkit.Must(t, tx.WriteFile(fmt.Sprint("neighbour", i), testkit.Noise(100+i, 500), 0o644))
			testkit.Got(tx.CreateSnapshot(""))
			testkit.Got(tx.PruneSnapshots(Retention{Last: 2}))
		})
	}
	if fileSize(path) > 3*size+size/2 {
		t.Errorf("two snapshots of %d bytes take %d", size, fileSize(path))
	}
	other := testkit.Got(Open(path, &Options{ReadOnly: true}))
	defer other.Close()
	reader := testkit.Got(other.Begin(false))
	defer reader.end()
	testkit.Must(t, os.Chmod(path, 0o640))
	update(t, db, func(tx *Tx) {
		testkit.WantErr(t, testkit.ErrOf(tx.PruneSnapshots(Retention{})), fs.ErrInvalid)
		testkit.Got(tx.PruneSnapshots(Retention{Within: time.Nanosecond}))
		testkit.Must(t, tx.DeleteSnapshot(testkit.Got(tx.Snapshots())[0].Ref())) // the newest outlives any age
		testkit.Must(t, tx.Remove("f"))
	})
	testkit.Must(t, db.Compact(context.Background(), nil))
	if !bytes.Equal(testkit.Got(testkit.Got(reader.At("7")).ReadFile("f")), testkit.Noise(6, size)) {
		t.Error("a reader lost its state to compaction")
	}
	content, files := testkit.Got(os.ReadFile(path)), testkit.Got(os.ReadDir(filepath.Dir(path)))
	if len(content) > 40<<10 || len(files) != 1 || testkit.Got(files[0].Info()).Mode().Perm()&0o077 != 0o040 {
		t.Errorf("compaction left %d bytes, in %v", len(content), files)
	}
	if bytes.Contains(content, testkit.Noise(3, 500)) {
		t.Error("compaction kept deleted content")
	}
}
