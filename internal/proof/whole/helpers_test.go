package whole

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

func checkWhole(t testing.TB, db *coffer.DB) {
	t.Helper()
	problems, err := db.Check(context.Background(), nil)
	if testkit.Must(t, err); len(problems) > 0 {
		t.Fatalf("check found %d problems, first %+v", len(problems), problems[0])
	}
}

// openTest returns a coffer on disk, which is checked when the test ends.
func openTest(t testing.TB, options *coffer.Options) (*coffer.DB, string) {
	path := filepath.Join(t.TempDir(), "test.cff")
	db := testkit.Got(coffer.Open(path, options))
	t.Cleanup(func() {
		testkit.Must(t, db.Close())
		db := testkit.Got(coffer.Open(path, &coffer.Options{ReadOnly: true}))
		defer db.Close()
		checkWhole(t, db)
	})
	return db, path
}

func update(t testing.TB, db *coffer.DB, fn func(*coffer.Tx)) {
	t.Helper()
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { fn(tx); return nil }))
}

func view(t testing.TB, db *coffer.DB, fn func(*coffer.Tx)) {
	t.Helper()
	testkit.Must(t, db.View(func(tx *coffer.Tx) error { fn(tx); return nil }))
}

func fileSize(path string) int64 { return testkit.Got(os.Stat(path)).Size() }

func open(name string, place storage.Place, options *coffer.Options) (*coffer.DB, error) {
	return coffer.Open(storage.Named(name, place), options)
}

// emptyImage returns a new coffer of a format.
func emptyImage(format int) []byte {
	disk := crash.New(nil)
	create(disk, format)
	return disk.Image(nil)
}

func create(place storage.Place, format int) {
	staged := testkit.Got(place.Stage(false))
	testkit.Check(errors.Join(pager.Format(staged, format, nil), staged.Publish(), staged.Close()))
}

// formatFor gives every fourth seed of a campaign format 1.
func formatFor(seed uint64) int {
	if seed%4 == 1 {
		return pager.Format1
	}
	return pager.FormatVersion
}

// salvage returns the place of a new coffer with what is readable in an image.
func salvage(t testing.TB, image []byte, options *coffer.SalvageOptions) (storage.Place, []coffer.Problem, error) {
	from, to := storage.Reader(bytes.NewReader(image), int64(len(image))), storage.Memory()
	t.Cleanup(func() { to.Close() })
	lost, err := coffer.Salvage(context.Background(), storage.Named("damaged", from), storage.Named("rescued", to), options)
	return to, lost, err
}

func numbered(i int) []byte { return fmt.Appendf(nil, "key%07d", i) }

func fillNumbered(t *testing.T, db *coffer.DB, path string, options *coffer.ObjectOptions, count int) {
	update(t, db, func(tx *coffer.Tx) {
		o := testkit.Got(tx.Create(path, options))
		for i := range count {
			testkit.Must(t, o.Put(numbered(i), testkit.Noise(uint64(i), 100)))
		}
	})
}
