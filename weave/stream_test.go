package weave

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func openFile(t *testing.T, name string, flag int) *File {
	t.Helper()
	file, err := OpenFile(name, flag)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func openStream(t *testing.T, stream Stream) fixture {
	t.Helper()
	w, err := Open(stream)
	testkit.Must(t, err)
	return fixture{w, t, nil}
}

// addMany adds texts from one goroutine for each weave, and returns them by change.
func addMany(t *testing.T, each int, writers ...*Weave) map[int]string {
	var mu sync.Mutex
	var group sync.WaitGroup
	texts := map[int]string{}
	for i, w := range writers {
		group.Go(func() {
			for n := range each {
				text := fmt.Sprintf("a\nwriter %d, add %d\n", i, n)
				id, err := w.Add(SetOf(1), []byte(text))
				mu.Lock()
				if _, taken := texts[id]; err != nil || taken {
					t.Errorf("got change %d, %v", id, err)
				}
				texts[id] = text
				mu.Unlock()
			}
		})
	}
	group.Wait()
	return texts
}

func TestWritersRaceOnATornFile(t *testing.T) {
	name := filepath.Join(t.TempDir(), "w")
	data, ends := sample(t)
	testkit.Must(t, os.WriteFile(name, data[:ends[2]-1], 0o600))
	reader := openStream(t, openFile(t, name, os.O_RDONLY))
	_, err := reader.Add(Set{}, nil)
	testkit.WantErr(t, err, ErrReadOnly)

	var reading sync.WaitGroup
	reading.Go(func() {
		for reader.MaxChange() < 61 && !t.Failed() {
			if err := reader.Refresh(); err != nil {
				t.Error(err)
			}
			runtime.Gosched()
		}
	})
	a, b := openStream(t, openFile(t, name, os.O_RDWR)), openStream(t, openFile(t, name, os.O_RDWR))
	texts := addMany(t, 20, a.Weave, a.Weave, b.Weave)
	reading.Wait()
	for id, text := range texts {
		reader.want(SetOf(1, id), text)
	}
}

// A torn record and the whole one that replaced it can be equally long.
func TestAppendComparesTheTornBytes(t *testing.T) {
	for _, stream := range []Stream{new(Memory), openFile(t, filepath.Join(t.TempDir(), "w"), os.O_RDWR|os.O_CREATE)} {
		testkit.Must(t, stream.Append(0, nil, []byte("a-torn")))
		testkit.WantErr(t, stream.Append(2, nil, []byte("x")), ErrStale)
		testkit.Must(t, stream.Append(2, []byte("torn"), []byte("good")))
		testkit.WantErr(t, stream.Append(2, []byte("torn"), []byte("late")), ErrStale)
	}
}

// A halfWriter fails one append after storing half of it.
type halfWriter struct {
	Memory
	err error
}

func (s *halfWriter) Append(off int64, torn, data []byte) (err error) {
	if err, s.err = s.err, nil; err != nil {
		data = data[:len(data)/2]
	}
	return errors.Join(s.Memory.Append(off, torn, data), err)
}

func TestAddAfterAFailedWrite(t *testing.T) {
	stream, full := new(halfWriter), errors.New("disk full")
	w, err := Create(stream, "")
	testkit.Must(t, err)
	f := fixture{w, t, nil}
	f.add(Set{}, "a\n")
	stream.err = full
	_, err = w.Add(w.All(), []byte("lost\nlost\n"))
	testkit.WantErr(t, err, full)
	f.add(w.All(), "a\nb\n")
	f.want(SetOf(1, 2), "a\nb\n")
	openFixture(t, stream.Bytes()).want(SetOf(1, 2), "a\nb\n")
}

// A watchedStream calls a function before each append.
type watchedStream struct {
	Memory
	before func()
}

func (s *watchedStream) Append(off int64, torn, data []byte) error {
	s.before()
	return s.Memory.Append(off, torn, data)
}

func TestAddsGoOnDuringGC(t *testing.T) {
	f := newFixture(t, "a\n")
	appends := 0
	dst := &watchedStream{before: func() {
		if appends++; appends == 2 { // the bulk of the copy
			f.add(f.All(), "a\nb\n")
		}
	}}
	var waiting sync.WaitGroup
	var texts map[int]string
	testkit.Must(t, f.GC(dst, func() error {
		f.want(SetOf(1, 2), "a\nb\n")
		openFixture(t, dst.Bytes()).want(SetOf(1, 2), "a\nb\n")
		waiting.Go(func() { texts = addMany(t, 3, f.Weave) })
		return nil
	}))
	waiting.Wait()
	for id, text := range texts {
		openFixture(t, dst.Bytes()).want(SetOf(1, id), text)
	}

	refused := errors.New("not now")
	testkit.WantErr(t, f.GC(new(Memory), func() error { return refused }), refused)
	id := f.add(Set{}, "still here\n")
	openFixture(t, dst.Bytes()).want(SetOf(id), "still here\n")
}

func TestGCReplacesAFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be renamed over")
	}
	name := filepath.Join(t.TempDir(), "w")
	data, _ := sample(t)
	testkit.Must(t, os.WriteFile(name, data, 0o600))
	f, other := openStream(t, openFile(t, name, os.O_RDWR)), openStream(t, openFile(t, name, os.O_RDWR))
	testkit.Must(t, f.GC(openFile(t, name+".new", os.O_RDWR|os.O_CREATE), func() error { return os.Rename(name+".new", name) }))
	id := f.add(Set{}, "new\n")
	openStream(t, openFile(t, name, os.O_RDONLY)).want(SetOf(id), "new\n")
	if _, err := other.Add(Set{}, nil); err == nil {
		t.Error("a change went into the replaced file")
	}
}
