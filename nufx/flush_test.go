package nufx

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/sample"
)

var errInjected = errors.New("injected failure")

// failing returns a source that breaks far into its data the first n times, and then gives "ok".
func failing(n int) Source {
	return FromFunc(func() (io.ReadCloser, error) {
		if n--; n < 0 {
			return io.NopCloser(strings.NewReader("ok")), nil
		}
		return io.NopCloser(io.MultiReader(bytes.NewReader(sample.Noise(1, 200_000)), iotest.ErrReader(errInjected))), nil
	}, LZW2)
}

func answering(action Action) *FlushOptions {
	return &FlushOptions{OnError: func(*Record, error) Action { return action }}
}

// spyFile counts reads, and fails the change that makes countdown reach zero.
type spyFile struct {
	file
	read, countdown int
}

func (f *spyFile) tick() error {
	if f.countdown--; f.countdown == 0 {
		return errInjected
	}
	return nil
}

func (f *spyFile) ReadAt(p []byte, off int64) (int, error) {
	f.read += len(p)
	return f.file.ReadAt(p, off)
}

func (f *spyFile) WriteAt(p []byte, off int64) (int, error) {
	if err := f.tick(); err != nil {
		n, _ := f.file.WriteAt(p[:len(p)/2], off)
		return n, err
	}
	return f.file.WriteAt(p, off)
}

func (f *spyFile) Sync() error               { return f.tick() }
func (f *spyFile) Truncate(size int64) error { return errors.Join(f.file.Truncate(size), f.tick()) }

func spy(t *testing.T, a *Archive, countdown int) *spyFile {
	f := &spyFile{file: a.file, countdown: countdown}
	testkit.Must(t, a.attach(f))
	return f
}

func TestFlushFailAndFlushAgainWithNoRescan(t *testing.T) {
	a := abc(t)
	r := a.Lookup("c")
	fork := r.Thread(DataFork)
	testkit.Must(t, a.Delete(a.Lookup("a")))
	flush(t, a, nil)

	before := onDisk(a)
	testkit.Must(t, a.Delete(a.Lookup("b")))
	testkit.Got(a.AddFile("bad", Attributes{}, DataFork, failing(1)))
	f := spy(t, a, 0)
	is(t, a.Flush(t.Context(), nil), errInjected)
	testkit.Equal(t, int64(f.read), r.size) // the one record that it copied
	testkit.Equal(t, onDisk(a), before)
	matchesFile(t, a)

	testkit.Must(t, a.Rename(r, "a name that no longer fits in thirty-two bytes"))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.Lookup("b"), r), "b=2 a name that no longer fits in thirty-two bytes=3")
	testkit.Equal(t, fork == r.Thread(DataFork), true)
}

func TestSkipRollsBackThatRecordAlone(t *testing.T) {
	a := abc(t)
	b := a.Lookup("b")
	testkit.Must(t, a.Rename(a.Lookup("a"), "x"))
	testkit.Must(t, a.Rename(b, "y"))
	testkit.Must(t, a.SetAttributes(b, Attributes{FileType: 4}))
	testkit.Must(t, a.AddThread(b, ResourceFork, failing(1)))
	testkit.Got(a.AddFile("bad", Attributes{}, DataFork, failing(1)))
	testkit.Got(a.AddFile("good", Attributes{}, DataFork, text("4")))
	var asked []string
	flush(t, a, &FlushOptions{OnError: func(r *Record, err error) Action {
		is(t, err, errInjected)
		asked = append(asked, r.Path)
		return Skip
	}})
	testkit.Equal(t, asked, []string{"b", "bad"})
	testkit.Equal(t, summary(a.Records()...), "x=1 b=2 c=3 good=4")
	testkit.Equal(t, bytes.Contains(onDisk(a), plain("b", "2")), true)
}

func TestSkippedReplacementKeepsTheOldRecord(t *testing.T) {
	a := abc(t)
	testkit.Must(t, a.Delete(a.Lookup("a")))
	testkit.Got(a.AddFile("A", Attributes{}, DataFork, failing(1)))
	flush(t, a, answering(Skip))
	testkit.Equal(t, summary(a.Records()...), "b=2 c=3 a=1")
}

func TestRetry(t *testing.T) {
	a := abc(t)
	testkit.Got(a.AddFile("d", Attributes{}, DataFork, failing(2)))
	flush(t, a, answering(Retry))
	testkit.Equal(t, summary(a.Records()...), "a=1 b=2 c=3 d=ok")
	testkit.Equal(t, int64(len(onDisk(a))), a.end)
}

func TestFailedFirstFlushLeavesNoFile(t *testing.T) {
	a := editing(t, nil)
	ctx, cancel := context.WithCancel(t.Context())
	testkit.Got(a.AddFile("f", Attributes{}, DataFork, FromFunc(func() (io.ReadCloser, error) {
		cancel()
		return io.NopCloser(strings.NewReader("x")), nil
	}, Stored)))
	is(t, a.Flush(ctx, answering(Retry)), context.Canceled)
	testkit.Got(a.AddFile("f", Attributes{}, DataFork, failing(1)))
	is(t, a.Flush(t.Context(), answering(Abort)), errInjected)
	testkit.Equal(t, len(testkit.Got(os.ReadDir(filepath.Dir(a.path)))), 0)
}

func TestDefaultFlushReplacesTheFileBehindALink(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("links and modes are Unix's")
	}
	target, link := abc(t).path, filepath.Join(t.TempDir(), "link")
	testkit.Must(t, os.Symlink(target, link))
	testkit.Must(t, os.Chmod(target, 0o662))
	before, a := testkit.Got(os.Stat(target)), testkit.Got(Edit(link))
	defer a.Close()
	testkit.Got(a.AddRecord("d", Attributes{}))
	flush(t, a, nil)
	after := testkit.Got(os.Stat(target))
	testkit.Equal(t, os.SameFile(before, after), false)
	testkit.Equal(t, after.Mode(), fs.FileMode(0o662))
	testkit.Equal(t, testkit.Got(os.Readlink(link)), target)
}

func TestFlushRefusesToOverwriteAnotherWriter(t *testing.T) {
	a := abc(t)
	other := testkit.Got(Edit(a.path))
	defer other.Close()
	testkit.Got(other.AddRecord("theirs", Attributes{}))
	flush(t, other, &FlushOptions{InPlace: true})
	testkit.Got(a.AddRecord("ours", Attributes{}))
	is(t, a.Flush(t.Context(), nil), ErrConflict)
	matchesFile(t, other)
}

func queueInPlaceChanges(t *testing.T, a *Archive) {
	testkit.Must(t, a.Rename(a.Lookup("a"), "renamed"))
	testkit.Must(t, a.SetAttributes(a.Lookup("b"), Attributes{FileType: 4}))
	testkit.Got(a.AddFile("d", Attributes{}, DataFork, FromBytes(sample.Noise(1, 70_000), LZW1)))
}

func TestInPlaceOnlyWhenNothingMoves(t *testing.T) {
	a := abc(t)
	before := testkit.Got(os.Stat(a.path))
	queueInPlaceChanges(t, a)
	flush(t, a, &FlushOptions{InPlace: true})
	testkit.Equal(t, summary(a.Records()[:3]...), "renamed=1 b=2 c=3")
	testkit.Equal(t, os.SameFile(before, testkit.Got(os.Stat(a.path))), true)

	testkit.Must(t, a.Delete(a.Lookup("d")))
	flush(t, a, &FlushOptions{InPlace: true})
	testkit.Equal(t, os.SameFile(before, testkit.Got(os.Stat(a.path))), false)
}

func TestFailedInPlaceFlushRollsBackAndStaysReadable(t *testing.T) {
	original := append(archive(plain("a", "1"), plain("b", "2")), "padding"...)
	for call := 0; ; call++ {
		a := editing(t, original)
		queueInPlaceChanges(t, a)
		if spy(t, a, call); call == 0 {
			testkit.Got(a.AddFile("bad", Attributes{}, DataFork, failing(1)))
		}
		err := a.Flush(t.Context(), &FlushOptions{InPlace: true})
		if err == nil {
			testkit.Equal(t, call > 8, true)
			return
		}
		is(t, err, errInjected)
		testkit.Equal(t, onDisk(a), original)
		testkit.Equal(t, summary(a.Records()...), "a=1 b=2")
		is(t, a.Delete(a.Lookup("a")), ErrReadOnly)
	}
}

func TestEditsOfRealArchives(t *testing.T) {
	eachRealArchive(t, func(t *testing.T, path string) {
		from, to := testkit.Got(Open(path, nil)), editing(t, nil)
		defer from.Close()
		for _, r := range from.Records() {
			testkit.Got(to.CopyRecord("", r))
		}
		flush(t, to, nil)
		want := nulib2(t, "", "-p", path)
		testkit.Equal(t, nulib2(t, "", "-p", to.path), want)
		for i, r := range from.Records() {
			testkit.Equal(t, to.records[i].Attributes, r.Attributes)
		}
		if from.Info().BinaryII {
			return
		}
		for _, inPlace := range []bool{false, true} {
			a, extra := editing(t, testkit.Got(os.ReadFile(path))), sample.Text(1, 200_000)
			for i, r := range a.Records() {
				testkit.Must(t, a.Rename(r, fmt.Sprint("file", i)))
			}
			testkit.Got(a.AddFile("extra", Attributes{}, DataFork, FromBytes(extra, LZW2)))
			flush(t, a, &FlushOptions{InPlace: inPlace})
			testkit.Equal(t, nulib2(t, "", "-p", a.path), slices.Concat(want, extra))
			testkit.Equal(t, [2]bool{a.Info().BXY, a.Info().SEA}, [2]bool{from.Info().BXY, from.Info().SEA})
		}
	})
}

func TestRandomEditsMatchAModel(t *testing.T) {
	rng, a := rand.New(rand.NewPCG(1, 2)), editing(t, archive(plain("anchor", "")))
	committed := map[string]string{"anchor": ""}
	pick := func() string { return strings.Repeat("dir/", 9*rng.IntN(2)) + fmt.Sprint(rng.IntN(6)) }
	for range 150 {
		model := maps.Clone(committed)
		for range rng.IntN(5) {
			path, data := pick(), sample.Mixed(rng.Uint64(), rng.IntN(3000))
			source := FromBytes(data, Format(rng.IntN(int(Deflate))))
			_, taken := model[path]
			r := a.Lookup(pick())
			switch op := rng.IntN(4); {
			case r == nil || op == 0:
				_, err := a.AddFile(path, Attributes{}, DataFork, source)
				if testkit.Equal(t, err != nil, taken); !taken {
					model[path] = string(data)
				}
			case a.queue.copied != nil && a.queue.copied[r.index] != nil:
			case op == 1:
				testkit.Must(t, a.Delete(r))
				delete(model, r.Path)
			case op == 2 && path != r.Path:
				if testkit.Equal(t, a.Rename(r, path) != nil, taken); !taken {
					model[path] = model[r.Path]
					delete(model, r.Path)
				}
			default:
				testkit.Must(t, errors.Join(a.DeleteThread(r.forks[0]), a.AddThread(r, DataFork, source), a.SetComment(r, path)))
				model[r.Path] = string(data)
			}
		}
		if rng.IntN(5) == 0 {
			a.Abort()
		} else {
			testkit.Must(t, a.Flush(t.Context(), &FlushOptions{InPlace: rng.IntN(2) == 0}))
			committed = model
		}
		matchesFile(t, a)
		got := map[string]string{}
		for _, r := range a.Records() {
			got[r.Path] = testkit.Got(contents(r.forks[0]))
		}
		testkit.Equal(t, got, committed)
	}
}
