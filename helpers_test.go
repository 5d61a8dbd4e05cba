package coffer

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func checkWhole(t testing.TB, db *DB) {
	t.Helper()
	problems, err := db.Check(context.Background(), nil)
	if testkit.Must(t, err); len(problems) > 0 {
		t.Fatalf("check found %d problems, first %+v", len(problems), problems[0])
	}
}

// openTest returns a coffer on disk, which is checked when the test ends.
func openTest(t testing.TB, options *Options) (*DB, string) {
	path := filepath.Join(t.TempDir(), "test.cff")
	db := testkit.Got(Open(path, options))
	t.Cleanup(func() {
		testkit.Must(t, db.Close())
		db := testkit.Got(Open(path, &Options{ReadOnly: true}))
		defer db.Close()
		checkWhole(t, db)
	})
	return db, path
}

func update(t testing.TB, db *DB, fn func(*Tx)) {
	t.Helper()
	testkit.Must(t, db.Update(func(tx *Tx) error { fn(tx); return nil }))
}

func view(t testing.TB, db *DB, fn func(*Tx)) {
	t.Helper()
	testkit.Must(t, db.View(func(tx *Tx) error { fn(tx); return nil }))
}

func fileSize(path string) int64 { return testkit.Got(os.Stat(path)).Size() }
