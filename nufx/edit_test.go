package nufx

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/sample"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

func TestChangesQueueUntilFlush(t *testing.T) {
	a := abc(t)
	before, doomed := onDisk(a), a.Lookup("a")
	testkit.Must(t, a.Delete(doomed))
	testkit.Must(t, a.Rename(a.Lookup("b"), "renamed"))
	testkit.Got(a.AddFile("d", Attributes{}, DataFork, text("4")))
	testkit.Equal(t, summary(a.Records()...), "a=1 b=2 c=3")
	testkit.Equal(t, a.Lookup("renamed") == nil && a.Lookup("d") == nil, true)
	testkit.Equal(t, onDisk(a), before)

	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "renamed=2 c=3 d=4")
	testkit.Equal(t, string(testkit.Got(a.ReadFile("renamed"))), "2")
	is(t, second(doomed.forks[0].Open()), fs.ErrNotExist)
	is(t, a.Rename(doomed, "back"), fs.ErrNotExist)
}

func TestAbortRestoresTheOriginal(t *testing.T) {
	a := abc(t)
	before := onDisk(a)
	testkit.Must(t, a.Delete(a.Lookup("a")))
	added := testkit.Got(a.AddRecord("a", Attributes{}))
	a.Abort()
	is(t, a.SetComment(added, "gone"), fs.ErrNotExist)
	is(t, second(a.AddRecord("a", Attributes{})), fs.ErrExist)
	flush(t, a, nil)
	testkit.Equal(t, onDisk(a), before)
}

func TestCloseDropsTheQueue(t *testing.T) {
	a := abc(t)
	before, r := onDisk(a), a.Lookup("a")
	testkit.Must(t, a.Delete(r))
	testkit.Must(t, a.Close())
	testkit.Equal(t, onDisk(a), before)
	is(t, a.Flush(t.Context(), nil), fs.ErrClosed)
	is(t, second(a.Open("a")), fs.ErrClosed)
}

func TestReadersRefuseChanges(t *testing.T) {
	a := testkit.Got(Open(abc(t).path, nil))
	defer a.Close()
	is(t, a.Delete(a.Lookup("a")), ErrReadOnly)
	is(t, second(a.AddRecord("d", Attributes{})), ErrReadOnly)
	is(t, abc(t).Delete(a.Lookup("a")), fs.ErrNotExist)
}

func TestListIsCopiedOnlyWhenFirstChanged(t *testing.T) {
	a := abc(t)
	testkit.Got(a.AddFile("d", Attributes{}, DataFork, text("4")))
	is(t, a.Rename(a.Lookup("a"), "b"), fs.ErrExist)
	testkit.Equal(t, a.queue.copied == nil, true)
	testkit.Must(t, a.Delete(a.Lookup("a")))
	first := &a.queue.copied[0]
	testkit.Must(t, a.Delete(a.Lookup("b")))
	testkit.Equal(t, first == &a.queue.copied[0], true)
}

func TestDeletedRecordCannotChange(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	testkit.Must(t, a.Delete(r))
	for _, err := range []error{a.Delete(r), a.Rename(r, "x"), a.SetAttributes(r, Attributes{}), a.DeleteThread(r.Threads[0]), a.Delete(nil), a.DeleteThread(nil)} {
		is(t, err, fs.ErrNotExist)
	}
	testkit.Equal(t, summary(r), "a=1")
}

func TestChangedRecordCannotBeDeleted(t *testing.T) {
	a := abc(t)
	testkit.Must(t, a.Rename(a.Lookup("a"), "x"))
	testkit.Must(t, a.SetAttributes(a.Lookup("b"), Attributes{}))
	testkit.Must(t, a.DeleteThread(a.Lookup("c").Threads[1]))
	for _, r := range append(a.Records(), testkit.Got(a.AddRecord("d", Attributes{}))) {
		is(t, a.Delete(r), ErrConflict)
	}
}

func TestUpdatedThreadCannotBeDeletedNorDeletedOneUpdated(t *testing.T) {
	a := abc(t)
	updated, deleted := a.Lookup("a").Thread(Filename), a.Lookup("b").Thread(Filename)
	testkit.Must(t, a.UpdateThread(updated, "x"))
	is(t, a.DeleteThread(updated), ErrConflict)
	testkit.Must(t, a.DeleteThread(deleted))
	is(t, a.UpdateThread(deleted, "y"), ErrConflict)
	is(t, a.DeleteThread(deleted), ErrConflict)
}

func TestRecordWithNoThreadsGoesAtFlush(t *testing.T) {
	a := abc(t)
	for _, r := range a.Records()[:2] {
		for _, thread := range r.Threads {
			testkit.Must(t, a.DeleteThread(thread))
		}
	}
	testkit.Must(t, a.AddThread(a.Lookup("b"), DataFork, text("fresh")))
	testkit.Must(t, a.AddThread(a.Lookup("b"), Filename, FromText("reborn", 0)))
	testkit.Equal(t, len(a.Records()), 3)
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "reborn=fresh c=3")
}

func TestForkCanBeDeletedAndAdded(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	old := r.Thread(DataFork)
	is(t, a.AddThread(r, DataFork, text("new")), ErrConflict)
	testkit.Must(t, a.DeleteThread(old))
	testkit.Must(t, a.AddThread(r, DataFork, text("new")))
	flush(t, a, nil)
	testkit.Equal(t, summary(r), "a=new")
	is(t, second(old.Open()), fs.ErrNotExist)
}

func TestDiscouragedDeletionsAreAllowed(t *testing.T) {
	a := abc(t)
	testkit.Must(t, a.DeleteThread(a.Lookup("a").Thread(Filename)))
	testkit.Must(t, a.DeleteThread(a.Lookup("b").Thread(DataFork)))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "UNKNOWN=1 b= c=3")
	testkit.Equal(t, kinds(a.Lookup("b")), []Kind{Filename})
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
			is(t, a.AddThread(testkit.Got(a.AddFile("f", Attributes{}, first, Source{})), next, Source{}), want)
		}
	}
}

func TestOnlyPresizedThreadsAreUpdated(t *testing.T) {
	a := abc(t)
	r := a.Lookup("a")
	testkit.Must(t, a.AddThread(r, Comment, FromText("first", 10)))
	// Until the flush there is no handle to update the added thread by.
	is(t, a.UpdateThread(r.Thread(Comment), "early"), fs.ErrNotExist)
	flush(t, a, nil)

	is(t, a.UpdateThread(r.Thread(DataFork), "2"), fs.ErrInvalid)
	is(t, a.UpdateThread(r.Thread(Comment), "12345678901"), ErrNoRoom)
	is(t, a.AddThread(r, Comment, text("bytes")), fs.ErrInvalid)
	is(t, a.SetComment(r, strings.Repeat("x", maxComment+1)), fs.ErrInvalid)
	testkit.Must(t, a.UpdateThread(r.Thread(Comment), "1234567890"))
	flush(t, a, nil)
	testkit.Equal(t, testkit.Got(r.Comment()), "1234567890")
	testkit.Equal(t, r.Thread(Comment).StoredSize, 10)

	testkit.Must(t, a.SetComment(r, "this one outgrows it™"))
	flush(t, a, nil)
	testkit.Equal(t, testkit.Got(r.Comment()), "this one outgrows it™")
	testkit.Equal(t, kinds(r), []Kind{Filename, Comment, DataFork})
}

func TestDataForkDecidesTheFileType(t *testing.T) {
	a := editing(t, nil)
	add := func(path string, kind Kind, fileType uint32) uint32 {
		return testkit.Got(a.AddFile(path, Attributes{FileType: fileType}, kind, text("x"))).FileType
	}
	testkit.Equal(t, []uint32{add("one", ResourceFork, 1), add("ONE", DataFork, 2)}, []uint32{1, 2})
	testkit.Equal(t, []uint32{add("two", DataFork, 3), add("two", ResourceFork, 4)}, []uint32{3, 3})
	is(t, second(a.AddFile("two", Attributes{FileType: 5}, DataFork, text("y"))), fs.ErrExist)
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "one=x+x two=x+x")
	testkit.Equal(t, []uint32{a.records[0].FileType, a.records[1].FileType}, []uint32{2, 3})
}

func TestSetAttributes(t *testing.T) {
	a := editing(t, archive(record(wire.Record{Separator: '/', Name: []byte("v0"), Spare: make([]byte, 6)}, stored(DataFork, "1"))))
	want := Attributes{6, Locked, 0xB3, 0xDB07, Date{3: 90}, Date{3: 91}, Date{3: 92}, []byte("APPLtest")}
	testkit.Must(t, a.SetAttributes(a.records[0], want))
	testkit.Equal(t, a.records[0].FileType, 0)
	is(t, a.SetAttributes(a.records[0], Attributes{OptionList: make([]byte, 197)}), fs.ErrInvalid)
	testkit.Got(a.AddRecord("most", Attributes{OptionList: make([]byte, 196)}))
	flush(t, a, nil)
	testkit.Equal(t, a.records[0].Attributes, want)
}

func TestOneFilenameThreadPerRecord(t *testing.T) {
	a := editing(t, archive(record(v3, named("one"), named("two"), stored(DataFork, "1"))))
	is(t, a.AddThread(testkit.Got(a.AddRecord("new", Attributes{})), Filename, FromText("x", 0)), ErrConflict)
	r := a.records[0]
	testkit.Must(t, a.DeleteThread(r.Threads[0]))
	is(t, a.AddThread(r, Filename, FromText("three", 0)), ErrConflict)
	is(t, second(a.AddRecord("two", Attributes{})), fs.ErrExist)
	testkit.Must(t, a.DeleteThread(r.Threads[1]))
	testkit.Must(t, a.AddThread(r, Filename, FromText("three", 0)))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.records...), "three=1 new=")
}

func TestHeaderNameGoesOnAddAndStaysOnUpdate(t *testing.T) {
	h := v3
	h.Name = []byte("header")
	a := editing(t, archive(record(h, stored(DataFork, "1")), record(h, named("thread"), stored(DataFork, "2"))))
	testkit.Must(t, a.AddThread(a.records[0], Filename, FromText("added", 0)))
	testkit.Must(t, a.UpdateThread(a.records[1].Thread(Filename), "dir:updated"))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Lookup("added"), a.Lookup("dir/updated")), "added=1 dir/updated=2")
	testkit.Equal(t, []string{string(a.records[0].header.Name), string(a.records[1].header.Name)}, []string{"", "header"})
}

func TestRename(t *testing.T) {
	a := abc(t)
	one, two, long := a.Lookup("a"), a.Lookup("b"), strings.Repeat("long/", 20)+"name"
	testkit.Must(t, a.Rename(one, long))
	testkit.Must(t, a.Rename(two, "a"))
	testkit.Must(t, a.Rename(one, "b"))
	testkit.Must(t, a.Rename(a.Lookup("c"), "C"))
	testkit.Must(t, a.Rename(testkit.Got(a.AddFile("d", Attributes{}, DataFork, text("4"))), long))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "b=1 a=2 C=3 "+long+"=4")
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
		whole := testkit.Got(to.CopyRecord("dir/whole", from))
		fork := testkit.Got(to.AddFile("fork", Attributes{}, ResourceFork, FromThread(from.Thread(DataFork))))
		flush(t, to, nil)
		testkit.Equal(t, []int{whole.Version, fork.Version}, []int{int(version), 3})
		testkit.Equal(t, testkit.Got(whole.Comment()), "note")
		for _, thread := range []*Thread{whole.Thread(DataFork), fork.Thread(ResourceFork)} {
			testkit.Equal(t, string(testkit.Got(io.ReadAll(testkit.Got(thread.OpenRaw())))), p.data)
			testkit.Equal(t, testkit.Got(contents(thread)), string(data))
		}
	}
}

func TestCopyWithinOneArchive(t *testing.T) {
	a := abc(t)
	testkit.Must(t, a.Delete(a.Lookup("a")))
	testkit.Got(a.CopyRecord("moved", a.Lookup("a")))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Records()...), "b=2 c=3 moved=1")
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
				testkit.Must(t, a.Delete(a.Lookup(fmt.Sprint("FILE", i))))
				testkit.Got(a.AddFile(fmt.Sprint("FILE", i), Attributes{}, DataFork, text("new")))
			}
			testkit.Must(t, a.Flush(t.Context(), nil))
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
			testkit.Got(a.AddFile(fmt.Sprint(i), Attributes{}, DataFork, FromBytes(data, format)))
			want = append(want, data...)
		}
		flush(t, a, nil)
		for _, r := range a.records {
			testkit.Equal(t, r.forks[0].Format, format)
		}
		testkit.Equal(t, nulib2(t, "", "-p", a.path), want)
	}
}
