package vfs

import (
	"context"
	"errors"
	"io"
	"iter"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
)

// A fickle file has another text each time that it is refreshed, until the last.
type fickle struct {
	Node
	texts []string
	size  int64 // what it claims, if that is not 0
}

func (f *fickle) Info() coffer.Info {
	return coffer.Info{Size: max(f.size, int64(len(f.texts[0])))}
}
func (f *fickle) Path() string                              { return "fickle" }
func (f *fickle) SizeUnsure() bool                          { return false }
func (f *fickle) OpenLive(context.Context) (Content, error) { return f, nil }
func (f *fickle) Changed() bool                             { return len(f.texts) > 1 }
func (f *fickle) Refresh() error                            { f.texts = f.texts[min(1, len(f.texts)-1):]; return nil }
func (f *fickle) Close() error                              { return nil }
func (f *fickle) Extents() iter.Seq2[coffer.Extent, error]  { return Whole(f.Info().Size) }
func (f *fickle) ReadAt(p []byte, off int64) (int, error) {
	return strings.NewReader(f.texts[0]).ReadAt(p, off)
}

func TestOpenSteadyGivesAWholeStateOrAWarning(t *testing.T) {
	large := strings.Repeat("x", spoolMemory+1)
	for _, c := range []struct {
		file          fickle
		want, warning string
	}{
		{fickle{texts: []string{"one"}}, "one", ""},
		{fickle{texts: []string{"one", "second", "3"}}, "3", ""},
		{fickle{texts: []string{"one", large + large}}, large + large, ""},
		{fickle{texts: []string{"one", "two", "three", "four"}}, "three", "fickle: it changed"},
		{fickle{texts: []string{"short"}, size: 9}, "short", "fickle: it changed"},
		{fickle{texts: []string{large, "two"}}, large, "fickle: it changed"},
		{fickle{texts: []string{large}, size: spoolMemory + 3}, large + "\x00\x00", "zeros"},
	} {
		warning := ""
		content, size, err := OpenSteady(t.Context(), &c.file, func(err error) { warning += err.Error() })
		if err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(io.NewSectionReader(content, 0, size))
		if err = errors.Join(err, content.Close()); err != nil || string(got) != c.want || (warning == "") != (c.warning == "") || !strings.Contains(warning, c.warning) {
			t.Errorf("got %.20q of %d bytes, want %.20q; warning %q: %v", got, size, c.want, warning, err)
		}
	}
}

func TestStoredContentThatEndsEarlyIsAnError(t *testing.T) {
	stored := struct{ Node }{&fickle{texts: []string{"five!"}}}
	_, err := Reread(stored, Reporter{}, func(size int64, _ func(int64)) (int64, error) { return size - 1, nil })
	if !errors.Is(err, io.ErrUnexpectedEOF) || !errors.As(err, new(SourceError)) {
		t.Error(err)
	}
}
