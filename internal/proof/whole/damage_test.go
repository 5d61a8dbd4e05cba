package whole

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

func TestOpenRefusesAndChangesNothing(t *testing.T) {
	db, path := openTest(t, nil)
	update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.WriteFile("f", testkit.Noise(1, 50_000), 0o644)) })
	testkit.Must(t, db.Close())
	whole := testkit.Got(os.ReadFile(path))
	// patched edits both headers at an offset, as docs/internals/format.md lays them out.
	patched := func(at int, edit string) []byte {
		image := bytes.Clone(whole)
		for _, header := range [][]byte{image[:4096], image[4096:8192]} {
			copy(header[at:], edit)
			binary.LittleEndian.PutUint64(header[24:], xxh3.HashSeed(header[32:], xxh3.Hash(header[:24])))
		}
		return image
	}
	for _, test := range []struct {
		content []byte
		class   error
		says    string
	}{
		{[]byte("cff-version: 1.2.0\n"), coffer.ErrNotCoffer, "not a coffer"},
		{testkit.Noise(2, 20_000), coffer.ErrNotCoffer, "not a coffer"},
		{whole[:100], coffer.ErrDamaged, "cut short"},
		{whole[:5000], coffer.ErrDamaged, "cut short"},
		{whole[:len(whole)-1], coffer.ErrDamaged, "cut short"},
		{patched(12, "\x03"), coffer.ErrNewerFormat, "version 3"},
		{patched(32, "\x06parity"), coffer.ErrNewerFormat, `"parity"`},
	} {
		bad := filepath.Join(t.TempDir(), "bad.cff")
		testkit.Must(t, os.WriteFile(bad, test.content, 0o644))
		_, err := coffer.Open(bad, nil)
		if testkit.WantErr(t, err, test.class); !strings.Contains(err.Error(), test.says) || !strings.Contains(err.Error(), bad) {
			t.Errorf("the error %q lacks %q or the path", err, test.says)
		}
		if !bytes.Equal(testkit.Got(os.ReadFile(bad)), test.content) {
			t.Errorf("opening changed a file that gave %q", err)
		}
	}
	testkit.WantErr(t, testkit.ErrOf(coffer.Open(filepath.Join(t.TempDir(), "missing.cff"), &coffer.Options{ReadOnly: true})), fs.ErrNotExist)
	testkit.WantErr(t, testkit.ErrOf(coffer.Open(filepath.Join(t.TempDir(), "no", "dir.cff"), nil)), fs.ErrNotExist)
}

// spoil returns a coffer's image with the first occurrence of some bytes changed.
func spoil(t *testing.T, image, target []byte) *coffer.DB {
	at := bytes.Index(image, target)
	if at < 0 {
		t.Fatal("the bytes to spoil are not in the file")
	}
	image = bytes.Clone(image)
	image[at] ^= 1
	db := testkit.Got(coffer.OpenReader(bytes.NewReader(image), int64(len(image)), nil))
	t.Cleanup(func() { db.Close() })
	return db
}

func TestDamageIsNamed(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "keys", nil, 1000)
	update(t, db, func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("dir/big", testkit.Noise(5000, 400<<10), 0o644))
		testkit.Must(t, tx.WriteFile("fine", []byte("fine"), 0o644))
		testkit.Got(tx.CreateSnapshot(""))
		testkit.Must(t, tx.Rename("dir/big", "moved"))
	})
	testkit.Must(t, db.Close())
	image := testkit.Got(os.ReadFile(path))

	bad := spoil(t, image, testkit.Noise(5000, 100))
	view(t, bad, func(tx *coffer.Tx) {
		_, err := tx.ReadFile("moved")
		if testkit.WantErr(t, err, coffer.ErrDamaged); !strings.Contains(err.Error(), "moved") || string(testkit.Got(tx.ReadFile("fine"))) != "fine" {
			t.Errorf("the error is %q", err)
		}
	})
	var affected []coffer.Problem
	for _, p := range testkit.Got(bad.Check(context.Background(), nil)) {
		affected = append(affected, coffer.Problem{Path: p.Path, Snapshot: p.Snapshot})
	}
	if want := []coffer.Problem{{}, {Path: "moved"}, {Path: "dir/big", Snapshot: 1}}; !slices.Equal(affected, want) {
		t.Errorf("check lists %v", affected)
	}

	// A loop that does not look at its error still cannot pass for complete.
	testkit.WantErr(t, spoil(t, image, testkit.Noise(500, 100)).View(func(tx *coffer.Tx) error {
		for range testkit.Got(tx.Object("keys")).Cursor().All() { //nolint:errcheck // that is the point
		}
		return nil
	}), coffer.ErrDamaged)
}

func TestFailedWriteLosesNothing(t *testing.T) {
	for _, failing := range []crash.Op{crash.Write, crash.Reserve, crash.Sync} {
		disk := crash.New(nil)
		db := testkit.Got(open("test", disk, nil))
		update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.WriteFile("old", []byte("old"), 0o644)) })
		disk.Before = func(op crash.Op) error {
			if op == failing {
				return syscall.ENOSPC
			}
			return nil
		}
		write := func(tx *coffer.Tx) error {
			_ = tx.WriteFile("new", testkit.Noise(1, 20<<20), 0o644) // an error that is dropped must not be committed
			return nil
		}
		err := db.Update(write)
		testkit.WantErr(t, err, syscall.ENOSPC)
		disk.Before = nil
		if again := db.Update(write); errors.Is(err, coffer.ErrOutcomeUnknown) != (failing == crash.Sync) || (again != nil) != (failing == crash.Sync) {
			t.Errorf("a failed %s gave %v, and then %v", failing, err, again)
		}
		view(t, db, func(tx *coffer.Tx) { testkit.Got(tx.ReadFile("old")) })
		checkWhole(t, db)
		db.Close()
	}
}
