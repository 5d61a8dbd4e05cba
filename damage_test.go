package coffer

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

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/storage/crash"
)

func TestOpenRefusesAndChangesNothing(t *testing.T) {
	db, path := openTest(t, nil)
	update(t, db, func(tx *Tx) { must(t, tx.WriteFile("f", noise(1, 50_000), 0o644)) })
	must(t, db.Close())
	whole := got(os.ReadFile(path))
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
		{[]byte("cff-version: 1.2.0\n"), ErrNotCoffer, "not a coffer"},
		{noise(2, 20_000), ErrNotCoffer, "not a coffer"},
		{whole[:100], ErrDamaged, "cut short"},
		{whole[:5000], ErrDamaged, "cut short"},
		{whole[:len(whole)-1], ErrDamaged, "cut short"},
		{patched(12, "\x02"), ErrNewerFormat, "version 2"},
		{patched(32, "\x06parity"), ErrNewerFormat, `"parity"`},
	} {
		bad := filepath.Join(t.TempDir(), "bad.cff")
		must(t, os.WriteFile(bad, test.content, 0o644))
		_, err := Open(bad, nil)
		if wantErr(t, err, test.class); !strings.Contains(err.Error(), test.says) || !strings.Contains(err.Error(), bad) {
			t.Errorf("the error %q lacks %q or the path", err, test.says)
		}
		if !bytes.Equal(got(os.ReadFile(bad)), test.content) {
			t.Errorf("opening changed a file that gave %q", err)
		}
	}
	wantErr(t, errOf(Open(filepath.Join(t.TempDir(), "missing.cff"), &Options{ReadOnly: true})), fs.ErrNotExist)
	wantErr(t, errOf(Open(filepath.Join(t.TempDir(), "no", "dir.cff"), nil)), fs.ErrNotExist)
}

// spoil returns a coffer's image with the first occurrence of some bytes changed.
func spoil(t *testing.T, image, target []byte) *DB {
	at := bytes.Index(image, target)
	if at < 0 {
		t.Fatal("the bytes to spoil are not in the file")
	}
	image = bytes.Clone(image)
	image[at] ^= 1
	db := got(OpenReader(bytes.NewReader(image), int64(len(image)), nil))
	t.Cleanup(func() { db.Close() })
	return db
}

func TestDamageIsNamed(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "keys", nil, 1000)
	update(t, db, func(tx *Tx) {
		must(t, tx.WriteFile("dir/big", noise(5000, 400<<10), 0o644))
		must(t, tx.WriteFile("fine", []byte("fine"), 0o644))
		got(tx.CreateSnapshot(""))
		must(t, tx.Rename("dir/big", "moved"))
	})
	must(t, db.Close())
	image := got(os.ReadFile(path))

	bad := spoil(t, image, noise(5000, 100))
	view(t, bad, func(tx *Tx) {
		_, err := tx.ReadFile("moved")
		if wantErr(t, err, ErrDamaged); !strings.Contains(err.Error(), "moved") || string(got(tx.ReadFile("fine"))) != "fine" {
			t.Errorf("the error is %q", err)
		}
	})
	var affected []Problem
	for _, p := range got(bad.Check(context.Background(), nil)) {
		affected = append(affected, Problem{Path: p.Path, Snapshot: p.Snapshot})
	}
	if want := []Problem{{}, {Path: "moved"}, {Path: "dir/big", Snapshot: 1}}; !slices.Equal(affected, want) {
		t.Errorf("check lists %v", affected)
	}

	// A loop that does not look at its error still cannot pass for complete.
	wantErr(t, spoil(t, image, noise(500, 100)).View(func(tx *Tx) error {
		for range got(tx.Object("keys")).Cursor().All() { //nolint:errcheck // that is the point
		}
		return nil
	}), ErrDamaged)
}

func TestFailedWriteLosesNothing(t *testing.T) {
	for _, failing := range []crash.Op{crash.Write, crash.Reserve, crash.Sync} {
		disk := crash.New(nil)
		db := got(open("test", disk, nil))
		update(t, db, func(tx *Tx) { must(t, tx.WriteFile("old", []byte("old"), 0o644)) })
		disk.Before = func(op crash.Op) error {
			if op == failing {
				return syscall.ENOSPC
			}
			return nil
		}
		write := func(tx *Tx) error {
			_ = tx.WriteFile("new", noise(1, 20<<20), 0o644) // an error that is dropped must not be committed
			return nil
		}
		err := db.Update(write)
		wantErr(t, err, syscall.ENOSPC)
		disk.Before = nil
		if again := db.Update(write); errors.Is(err, ErrOutcomeUnknown) != (failing == crash.Sync) || (again != nil) != (failing == crash.Sync) {
			t.Errorf("a failed %s gave %v, and then %v", failing, err, again)
		}
		view(t, db, func(tx *Tx) { got(tx.ReadFile("old")) })
		checkWhole(t, db)
		db.Close()
	}
}
