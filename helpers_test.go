package coffer

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// got returns a call's value, and panics on its error.
func got[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func checkWhole(t testing.TB, db *DB) {
	t.Helper()
	problems, err := db.Check(context.Background(), nil)
	if must(t, err); len(problems) > 0 {
		t.Fatalf("check found %d problems, first %+v", len(problems), problems[0])
	}
}

// openTest returns a coffer on disk, which is checked when the test ends.
func openTest(t testing.TB, options *Options) (*DB, string) {
	path := filepath.Join(t.TempDir(), "test.cff")
	db := got(Open(path, options))
	t.Cleanup(func() {
		must(t, db.Close())
		db := got(Open(path, &Options{ReadOnly: true}))
		defer db.Close()
		checkWhole(t, db)
	})
	return db, path
}

func update(t testing.TB, db *DB, fn func(*Tx)) {
	t.Helper()
	must(t, db.Update(func(tx *Tx) error { fn(tx); return nil }))
}

func view(t testing.TB, db *DB, fn func(*Tx)) {
	t.Helper()
	must(t, db.View(func(tx *Tx) error { fn(tx); return nil }))
}

func noise(seed uint64, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data)
	return data
}

func fileSize(path string) int64 { return got(os.Stat(path)).Size() }

// rounds scales a seeded campaign up when COFFER_LONG is set.
func rounds(quick, long int) int {
	if os.Getenv("COFFER_LONG") != "" {
		return long
	}
	return quick
}

// skipIfShort keeps most of the seeded campaigns out of the race detector's run.
func skipIfShort(t testing.TB) {
	if testing.Short() {
		t.Skip("a long campaign")
	}
}
