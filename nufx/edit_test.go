package nufx

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/nufx/internal/sample"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

func TestChangesQueueUntilFlush(t *testing.T) {
	a := abc(t)
	before, doomed := onDisk(a), a.Lookup("a")
	ok(t, a.Delete(doomed))
	ok(t, a.Rename(a.Lookup("b"), "renamed"))
	must(a.AddFile("d", Attributes{}, DataFork, text("4")))
	equal(t, summary(a.Records()...), "a=1 b=2 c=3")
	equal(t, a.Lookup("renamed") == nil && a.Lookup("d") == nil, true)
	equal(t, onDisk(a), before)

	flush(t, a, nil)
	equal(t, summary(a.Records()...), "renamed=2 c=3 d=4")
	equal(t, string(must(a.ReadFile("renamed"))), "2")
	is(t, second(doomed.forks[0].Open()), fs.ErrNotExist)
	is(t, a.Rename(doomed, "back"), fs.ErrNotExist)
}

func TestAbortRestoresTheOriginal(t *testing.T) {
	a := abc(t)
	before := onDisk(a)
	ok(t, a.Delete(a.Lookup("a")))
	added := must(a.AddRecord("a", Attributes{}))
	a.Abort()
	is(t, a.SetComment(added, "gone"), fs.ErrNotExist)
	is(t, second(a.AddRecord("a", Attributes{})), fs.ErrExist)
	flush(t, a, nil)
	equal(t, onDisk(a), before)
}

func TestCloseDropsTheQueue(t *testing.T) {
	a := abc(t)
	before, r := onDisk(a), a.Lookup("a")
	ok(t, a.Delete(r))
	ok(t, a.Close())
	equal(t, onDisk(a), before)
	is(t, a.Flush(t.Context(), nil), fs.ErrClosed)
	is(t, second(a.Open("a")), fs.ErrClosed)
}

func TestReadersRefuseChanges(t *testing.T) {
	a := must(Open(abc(t).path, nil))
	defer a.Close()
	is(t, a.Delete(a.Lookup("a")), ErrReadOnly)
	is(t, second(a.AddRecord("d", Attributes{})), ErrReadOnly)
	is(t, abc(t).Delete(a.Lookup("a")), fs.ErrNotExist)
}

func TestListIsCopiedOnlyWhenFirstChanged(t *testing.T) {
	a := abc(t)
	must(a.AddFile("d", Attributes{}, DataFork, text("4")))
	is(t, a.Rename(a.Lookup("a"), "b"), fs.ErrExist)
	equal(t, a.queue.copied == nil, true)
	ok(t, a.Delete(a.Lookup("a")))
	first := &a.queue.copied[0]
	ok(t, a.Delete(a.Lookup("b")))
	equal(t, first == &a.queue.copied[0], true)
}

func TestDeletedRecordCannotChange(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	ok(t, a.Delete(r))
	for _, err := range []error{a.Delete(r), a.Rename(r, "x"), a.SetAttributes(r, Attributes{}), a.DeleteThread(r.Threads[0]), a.Delete(nil), a.DeleteThread(nil)} {
		is(t, err, fs.ErrNotExist)
	}
	equal(t, summary(r), "a=1")
}

func TestChangedRecordCannotBeDeleted(t *testing.T) {
	a := abc(t)
	ok(t, a.Rename(a.Lookup("a"), "x"))
	ok(t, a.SetAttributes(a.Lookup("b"), Attributes{}))
	ok(t, a.DeleteThread(a.Lookup("c").Threads[1]))
	for _, r := range append(a.Records(), must(a.AddRecord("d", Attributes{}))) {
		is(t, a.Delete(r), ErrConflict)
	}
}

func TestUpdatedThreadCannotBeDeletedNorDeletedOneUpdated(t *testing.T) {
	a := abc(t)
	updated, deleted := a.Lookup("a").Thread(Filename), a.Lookup("b").Thread(Filename)
	ok(t, a.UpdateThread(updated, "x"))
	is(t, a.DeleteThread(updated), ErrConflict)
	ok(t, a.DeleteThread(deleted))
	is(t, a.UpdateThread(deleted, "y"), ErrConflict)
	is(t, a.DeleteThread(deleted), ErrConflict)
}

func TestRecordWithNoThreadsGoesAtFlush(t *testing.T) {
	a := abc(t)
	for _, r := range a.Records()[:2] {
		for _, thread := range r.Threads {
			ok(t, a.DeleteThread(thread))
		}
	}
	ok(t, a.AddThread(a.Lookup("b"), DataFork, text("fresh")))
	ok(t, a.AddThread(a.Lookup("b"), Filename, FromText("reborn", 0)))
	equal(t, len(a.Records()), 3)
	flush(t, a, nil)
	equal(t, summary(a.Records()...), "reborn=fresh c=3")
}

func TestForkCanBeDeletedAndAdded(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	old := r.Thread(DataFork)
	is(t, a.AddThread(r, DataFork, text("new")), ErrConflict)
	ok(t, a.DeleteThread(old))
	ok(t, a.AddThread(r, DataFork, text("new")))
	flush(t, a, nil)
	equal(t, summary(r), "a=new")
	is(t, second(old.Open()), fs.ErrNotExist)
}

func TestDiscouragedDeletionsAreAllowed(t *testing.T) {
	a := abc(t)
	ok(t, a.DeleteThread(a.Lookup("a").Thread(Filename)))
	ok(t, a.DeleteThread(a.Lookup("b").Thread(DataFork)))
	flush(t, a, nil)
	equal(t, summary(a.Records()...), "UNKNOWN=1 b= c=3")
	equal(t, kinds(a.Lookup("b")), []Kind{Filename})
}

func TestForbiddenCombinations(t *testing.T) {
	all := []Kind{DataFork, ResourceFork, DiskImage, Directory}
	for _, first := range all {
		for _, next := range all {
			a := editing(t, nil)
			want := ErrConflict
			if first == DataFork && next == ResourceFork || first == ResourceFork && next == DataFork || first == Directory && next == Directory {
				want = nil
			}
			is(t, a.AddThread(must(a.AddFile("f", Attributes{}, first, Source{})), next, Source{}), want)
		}
	}
}

func TestOnlyPresizedThreadsAreUpdated(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	ok(t, a.AddThread(r, Comment, FromText("first", 10)))
	// Until the flush there is no handle to update the added thread by.
	is(t, a.UpdateThread(r.Thread(Comment), "early"), fs.ErrNotExist)
	flush(t, a, nil)

	is(t, a.UpdateThread(r.Thread(DataFork), "2"), fs.ErrInvalid)
	is(t, a.UpdateThread(r.Thread(Comment), "12345678901"), ErrNoRoom)
	is(t, a.AddThread(r, Comment, text("bytes")), fs.ErrInvalid)
	is(t, a.SetComment(r, strings.Repeat("x", maxComment+1)), fs.ErrInvalid)
	ok(t, a.UpdateThread(r.Thread(Comment), "1234567890"))
	flush(t, a, nil)
	equal(t, must(r.Comment()), "1234567890")
	equal(t, r.Thread(Comment).StoredSize, 10)

	ok(t, a.SetComment(r, "this one outgrows it™"))
	flush(t, a, nil)
	equal(t, must(r.Comment()), "this one outgrows it™")
	equal(t, kinds(r), []Kind{Filename, Comment, DataFork})
}

func TestDataForkDecidesTheFileType(t *testing.T) {
	a := editing(t, nil)
	add := func(path string, kind Kind, fileType uint32) uint32 {
		return must(a.AddFile(path, Attributes{FileType: fileType}, kind, text("x"))).FileType
	}
	equal(t, []uint32{add("one", ResourceFork, 1), add("ONE", DataFork, 2)}, []uint32{1, 2})
	equal(t, []uint32{add("two", DataFork, 3), add("two", ResourceFork, 4)}, []uint32{3, 3})
	is(t, second(a.AddFile("two", Attributes{FileType: 5}, DataFork, text("y"))), fs.ErrExist)
	flush(t, a, nil)
	equal(t, summary(a.Records()...), "one=x+x two=x+x")
	equal(t, []uint32{a.records[0].FileType, a.records[1].FileType}, []uint32{2, 3})
}

func TestSetAttributes(t *testing.T) {
	a := editing(t, archive(record(wire.Record{Separator: '/', Name: []byte("v0"), Spare: make([]byte, 6)}, stored(DataFork, "1"))))
	want := Attributes{6, Locked, 0xB3, 0xDB07, Date{3: 90}, Date{3: 91}, Date{3: 92}, []byte("APPLtest")}
	ok(t, a.SetAttributes(a.records[0], want))
	equal(t, a.records[0].FileType, 0)
	is(t, a.SetAttributes(a.records[0], Attributes{OptionList: make([]byte, 197)}), fs.ErrInvalid)
	must(a.AddRecord("most", Attributes{OptionList: make([]byte, 196)}))
	flush(t, a, nil)
	equal(t, a.records[0].Attributes, want)
}

func TestOneFilenameThreadPerRecord(t *testing.T) {
	a := editing(t, archive(record(v3, named("one"), named("two"), stored(DataFork, "1"))))
	is(t, a.AddThread(must(a.AddRecord("new", Attributes{})), Filename, FromText("x", 0)), ErrConflict)
	r := a.records[0]
	ok(t, a.DeleteThread(r.Threads[0]))
	is(t, a.AddThread(r, Filename, FromText("three", 0)), ErrConflict)
	is(t, second(a.AddRecord("two", Attributes{})), fs.ErrExist)
	ok(t, a.DeleteThread(r.Threads[1]))
	ok(t, a.AddThread(r, Filename, FromText("three", 0)))
	flush(t, a, nil)
	equal(t, summary(a.records...), "three=1 new=")
}

func TestHeaderNameGoesOnAddAndStaysOnUpdate(t *testing.T) {
	h := v3
	h.Name = []byte("header")
	a := editing(t, archive(record(h, stored(DataFork, "1")), record(h, named("thread"), stored(DataFork, "2"))))
	ok(t, a.AddThread(a.records[0], Filename, FromText("added", 0)))
	ok(t, a.UpdateThread(a.records[1].Thread(Filename), "dir:updated"))
	flush(t, a, nil)
	equal(t, summary(a.Lookup("added"), a.Lookup("dir/updated")), "added=1 dir/updated=2")
	equal(t, []string{string(a.records[0].header.Name), string(a.records[1].header.Name)}, []string{"", "header"})
}

func TestRename(t *testing.T) {
	a := abc(t)
	one, two, long := a.Lookup("a"), a.Lookup("b"), strings.Repeat("long/", 20)+"name"
	ok(t, a.Rename(one, long))
	ok(t, a.Rename(two, "a"))
	ok(t, a.Rename(one, "b"))
	ok(t, a.Rename(a.Lookup("c"), "C"))
	ok(t, a.Rename(must(a.AddFile("d", Attributes{}, DataFork, text("4"))), long))
	flush(t, a, nil)
	equal(t, summary(a.Records()...), "b=1 a=2 C=3 "+long+"=4")
}

func TestThreadsAreCopiedAsStored(t *testing.T) {
	data := sample.Text(1, 9000)
	for version := range uint16(4) {
		p := compressed(t, LZW1, data)
		if version < 2 {
			p.CRC = 0
		} else if version == 2 {
			p.CRC = stored(DataFork, p.data).CRC
		}
		from, to := only(record(versioned(version), named("f"), stored(Comment, "note"), p)), editing(t, nil)
		whole := must(to.CopyRecord("dir/whole", from))
		fork := must(to.AddFile("fork", Attributes{}, ResourceFork, FromThread(from.Thread(DataFork))))
		flush(t, to, nil)
		equal(t, []int{whole.Version, fork.Version}, []int{int(version), 3})
		equal(t, must(whole.Comment()), "note")
		for _, thread := range []*Thread{whole.Thread(DataFork), fork.Thread(ResourceFork)} {
			equal(t, string(must(io.ReadAll(must(thread.OpenRaw())))), p.data)
			equal(t, must(contents(thread)), string(data))
		}
	}
}

func TestCopyWithinOneArchive(t *testing.T) {
	a := abc(t)
	ok(t, a.Delete(a.Lookup("a")))
	must(a.CopyRecord("moved", a.Lookup("a")))
	flush(t, a, nil)
	equal(t, summary(a.Records()...), "b=2 c=3 moved=1")
}

func TestReplacingManyRecordsIsLinear(t *testing.T) {
	// Comparing names by a scan would fold, and so allocate, for each record passed.
	perRecord := func(n int) float64 {
		var records [][]byte
		for i := range n {
			records = append(records, plain(fmt.Sprint("FILE", i), "old"))
		}
		a := editing(t, archive(records...))
		return testing.AllocsPerRun(1, func() {
			for i := range n {
				ok(t, a.Delete(a.Lookup(fmt.Sprint("FILE", i))))
				must(a.AddFile(fmt.Sprint("FILE", i), Attributes{}, DataFork, text("new")))
			}
			ok(t, a.Flush(t.Context(), nil))
		}) / float64(n)
	}
	if few, many := perRecord(200), perRecord(4000); many > 1.5*few {
		t.Errorf("%.0f allocations a record among 200, %.0f among 4000", few, many)
	}
}

func TestNulib2ExtractsEveryFormat(t *testing.T) {
	for format := range ZX0 {
		a := editing(t, nil)
		var want []byte
		for i, data := range [][]byte{
			sample.Mixed(uint64(format), 500_000), sample.Text(1, 8192), make([]byte, 70_000),
			append(bytes.Repeat([]byte{0xDB}, 257), sample.Text(1, 900)...), bytes.Repeat([]byte("\x90\x90aaaaaaaaaa"), 500),
		} {
			must(a.AddFile(fmt.Sprint(i), Attributes{}, DataFork, FromBytes(data, format)))
			want = append(want, data...)
		}
		flush(t, a, nil)
		for _, r := range a.records {
			equal(t, r.forks[0].Format, format)
		}
		equal(t, nulib2(t, "", "-p", a.path), want)
	}
}
