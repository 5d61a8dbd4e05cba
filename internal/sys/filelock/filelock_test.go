package filelock

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestLocksBelongToTheOpenFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	open := func() *os.File {
		f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { f.Close() })
		return f
	}
	try := func(f *os.File, off int64, mode Mode, want bool) {
		t.Helper()
		if ok, err := TryLock(f, off, mode); err != nil || ok != want {
			t.Fatalf("TryLock(%d) = %v, %v; want %v", off, ok, err, want)
		}
	}
	const base = 1 << 62
	a, b, c := open(), open(), open()
	try(a, base+9, Shared, true)
	try(b, base+9, Shared, true)
	try(c, base+9, Exclusive, false)
	try(b, base+3, Exclusive, true)
	try(b, base+4, Shared, true)
	try(a, base+3, Shared, false)

	got, err := Held(c, base, base+1<<40)
	if want := []int64{base + 3, base + 4, base + 9}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("Held = %v, %v; want %v", got, err, want)
	}
	b.Close()
	try(c, base+3, Exclusive, true)
	if err := Unlock(a, base+9); err != nil {
		t.Fatal(err)
	}
	try(c, base+9, Exclusive, true)
}
