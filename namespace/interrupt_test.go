package namespace

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
)

func TestTheContextEndsIndexing(t *testing.T) {
	dir := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	ns := New(&Options{SystemFile: filepath.Join(dir, "names.cff"), Context: ctx})
	defer ns.Close()
	inside := filepath.Join(dir, "a.tar.gz") + "/d"
	if err := ns.Mkdir(ctx, inside); err != nil {
		t.Fatal(err)
	}
	cancel()
	if _, err := ns.Open(inside); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
