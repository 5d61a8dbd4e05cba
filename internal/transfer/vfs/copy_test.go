package vfs

import (
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cofferfs/coffer"
)

type sparse struct {
	io.ReaderAt
	io.Closer
}

func (sparse) Extents() iter.Seq2[coffer.Extent, error] {
	return func(yield func(coffer.Extent, error) bool) {
		_ = yield(coffer.Extent{Offset: 1, Length: 3}, nil) && yield(coffer.Extent{Offset: 6, Length: 3}, nil)
	}
}

// The content had ten bytes when it was opened, and may have shrunk since.
func TestCopyKeepsHolesAndFollowsShrinking(t *testing.T) {
	for content, want := range map[string]string{
		"0123456789": "_123__678_", "012345678": "_123__678_", "01234567": "_123__67", "012345": "_123__", "012": "_12",
	} {
		f, err := os.Create(filepath.Join(t.TempDir(), "copy"))
		if err != nil {
			t.Fatal(err)
		}
		var progress int64
		size, err := Copy(t.Context(), f, sparse{ReaderAt: strings.NewReader(content)}, 10, make([]byte, 2), func(n int64) { progress += n })
		copied, readErr := io.ReadAll(f)
		err = errors.Join(err, readErr, f.Close())
		if got := strings.ReplaceAll(string(copied), "\x00", "_"); got != want || size != int64(len(want)) || progress != size || err != nil {
			t.Errorf("%q became %q, with size %d and progress %d: %v", content, got, size, progress, err)
		}
	}
}

type unreadable struct{}

func (unreadable) ReadAt([]byte, int64) (int, error) { return 0, iotest.ErrTimeout }

func TestCopyBlamesTheSource(t *testing.T) {
	_, err := Copy(t.Context(), nil, sparse{ReaderAt: unreadable{}}, 10, make([]byte, 2), nil)
	if err != (SourceError{iotest.ErrTimeout}) { //nolint:errorlint // it must be just that
		t.Error(err)
	}
}
