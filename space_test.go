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
)

func TestContentIsDeduplicatedAndCompressed(t *testing.T) {
	db, path := openTest(t, nil)
	data := noise(1, 24<<20)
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
		update(t, db, func(tx *Tx) { must(t, tx.WriteFile(step.what, step.content, 0o644)) })
		if grown := fileSize(path) - before; grown < step.min || grown > step.max {
			t.Errorf("%s took %d bytes", step.what, grown)
		}
		view(t, db, func(tx *Tx) {
			if !bytes.Equal(got(tx.ReadFile(step.what)), step.content) {
				t.Errorf("%s came back wrong", step.what)
			}
		})
	}
}

func TestSmallFilesShareAFrameWithTheirDirectory(t *testing.T) {
	db, path := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		for i := range 2000 {
			must(t, tx.WriteFile(fmt.Sprintf("dir%d/%d", i/100, i), noise(uint64(i), 2000), 0o644))
		}
	})
	cold := got(Open(path, &Options{ReadOnly: true}))
	defer cold.Close()
	view(t, cold, func(tx *Tx) {
		for i := 700; i < 800; i++ {
			got(tx.ReadFile(fmt.Sprint("dir7/", i)))
		}
	})
	if stats := got(cold.Stats()); stats.CacheMisses > 10 || stats.BytesRead > 1200<<10 {
		t.Errorf("a directory of 100 files took %d reads of %d bytes", stats.CacheMisses, stats.BytesRead)
	}
}

func TestSnapshotsAndOpeningCostLittle(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "o", nil, 100_000)
	cost := func(what string, fn func(*Tx)) {
		fresh := got(Open(path, nil))
		defer fresh.Close()
		update(t, fresh, fn)
		if stats := got(fresh.Stats()); stats.BytesRead > 64<<10 || stats.BytesWritten > 96<<10 {
			t.Errorf("%s read %d bytes and wrote %d", what, stats.BytesRead, stats.BytesWritten)
		}
	}
	cost("creating a snapshot", func(tx *Tx) { got(tx.CreateSnapshot("one")) })
	cost("a put", func(tx *Tx) { must(t, got(tx.Object("o")).Put(numbered(5), nil)) })
	cost("restoring", func(tx *Tx) { got(tx.RestoreSnapshot("one")) })
	cost("deleting", func(tx *Tx) { must(t, tx.DeleteSnapshot("2")) })
}

func TestSmallCommitSyncsOnce(t *testing.T) {
	db, _ := openTest(t, nil)
	commit := func(i int) {
		update(t, db, func(tx *Tx) {
			must(t, got(tx.Create("o", nil)).Put(numbered(i), nil))
			must(t, tx.WriteFile("f", noise(uint64(i), 1000), 0o644))
		})
	}
	commit(0)
	commit(1)
	before := got(db.Stats()).Syncs
	for i := range 50 {
		commit(2 + i)
	}
	if syncs := got(db.Stats()).Syncs - before; syncs != 50 {
		t.Errorf("50 commits took %d syncs", syncs)
	}
}

func TestOverwritesLeaveABoundedFile(t *testing.T) {
	skipIfShort(t)
	for _, withReader := range []bool{false, true} {
		db, path := openTest(t, &Options{CacheSize: 1 << 20})
		const keys = 10_000
		fillNumbered(t, db, "o", nil, keys)
		live := got(db.Stats())
		reader := got(db.Begin(false))
		if !withReader {
			must(t, reader.Rollback())
		}
		rng := rand.New(rand.NewPCG(1, 1))
		var largest int64
		for round := range rounds(200, 4000) {
			update(t, db, func(tx *Tx) {
				o := got(tx.Object("o"))
				for range 250 {
					must(t, o.Put(numbered(rng.IntN(keys)), noise(rng.Uint64(), 100)))
				}
				must(t, tx.WriteFile("f", noise(uint64(round), 20_000), 0o644))
			})
			largest = max(largest, fileSize(path))
		}
		t.Logf("reader %v: at most %d bytes for %d", withReader, largest, live.FileSize-live.FreeBytes)
		if largest > 4*(live.FileSize-live.FreeBytes) {
			t.Errorf("reader %v: the file reached %d bytes", withReader, largest)
		}
		if withReader {
			if !bytes.Equal(got(got(reader.Object("o")).Get(numbered(9))), noise(9, 100)) {
				t.Error("the reader saw a later value")
			}
			must(t, reader.Rollback())
		}
	}
}

func TestFreedSpaceIsReusedAndGivenBack(t *testing.T) {
	db, path := openTest(t, nil)
	const size = 6 << 20
	for i := range uint64(8) {
		update(t, db, func(tx *Tx) {
			must(t, tx.WriteFile("f", noise(i, size), 0o644))
			must(t, tx.WriteFile("small", noise(i, 500), 0o644))
			must(t, tx.WriteFile(fmt.Sprint("neighbour", i), noise(100+i, 500), 0o644))
			got(tx.CreateSnapshot(""))
			got(tx.PruneSnapshots(Retention{Last: 2}))
		})
	}
	if fileSize(path) > 3*size+size/2 {
		t.Errorf("two snapshots of %d bytes take %d", size, fileSize(path))
	}
	other := got(Open(path, &Options{ReadOnly: true}))
	defer other.Close()
	reader := got(other.Begin(false))
	defer reader.end()
	must(t, os.Chmod(path, 0o640))
	update(t, db, func(tx *Tx) {
		wantErr(t, errOf(tx.PruneSnapshots(Retention{})), fs.ErrInvalid)
		got(tx.PruneSnapshots(Retention{Within: time.Nanosecond}))
		must(t, tx.DeleteSnapshot(got(tx.Snapshots())[0].Ref())) // the newest outlives any age
		must(t, tx.Remove("f"))
	})
	must(t, db.Compact(context.Background(), nil))
	if !bytes.Equal(got(got(reader.At("7")).ReadFile("f")), noise(6, size)) {
		t.Error("a reader lost its state to compaction")
	}
	content, files := got(os.ReadFile(path)), got(os.ReadDir(filepath.Dir(path)))
	if len(content) > 40<<10 || len(files) != 1 || got(files[0].Info()).Mode().Perm()&0o077 != 0o040 {
		t.Errorf("compaction left %d bytes, in %v", len(content), files)
	}
	if bytes.Contains(content, noise(3, 500)) {
		t.Error("compaction kept deleted content")
	}
}
