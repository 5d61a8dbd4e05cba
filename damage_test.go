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

	"github.com/cofferfs/coffer/internal/storage/crash"
)

func TestOpenRefusesAndChangesNothing(t *testing.T) {
	db, path := openTest(t, nil)
	update(t, db, func(tx *Tx) { must(t, tx.WriteFile("f", noise(1, 50_000), 0o644)) })
	must(t, db.Close())
	whole := got(os.ReadFile(path))
	// patched edits both headers at an offset, as docs/format.md lays them out.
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

// unclosed returns the image of a coffer whose log has records of many sizes,
// and the values that they put.
func unclosed(t *testing.T) (image []byte, values [][]byte) {
	disk := crash.New(nil)
	db := got(open("test", disk, nil))
	defer db.Close()
	update(t, db, func(tx *Tx) { got(tx.Create("o", nil)) })
	for i, size := range []int{40, 40, 3000, 4000, 9000, 40, 16_000, 16_000, 5000, 40, 12_000} {
		values = append(values, noise(uint64(i), size))
		update(t, db, func(tx *Tx) { must(t, got(tx.Object("o")).Put(numbered(i), values[i])) })
	}
	return disk.Image(nil), values
}

// badSector is a disk that fails every read that touches one sector.
type badSector struct {
	*bytes.Reader
	at int64
}

func (d badSector) ReadAt(p []byte, off int64) (int, error) {
	if off < d.at+4096 && d.at < off+int64(len(p)) {
		return 0, syscall.EIO
	}
	return d.Reader.ReadAt(p, off)
}

func TestBadSectorInTheLogCostsNothing(t *testing.T) {
	image, values := unclosed(t)
	holdsAll := func(db *DB, at int) {
		defer db.Close()
		view(t, db, func(tx *Tx) {
			for i, want := range values {
				if value, err := got(tx.Object("o")).Get(numbered(i)); !bytes.Equal(value, want) {
					t.Fatalf("sector at %d, value %d: %v", at, i, err)
				}
			}
		})
	}
	noticed := 0
	for at := 0; at < len(image); at += 4096 {
		holdsAll(got(OpenReader(badSector{bytes.NewReader(image), int64(at)}, int64(len(image)), nil)), at)
		damaged := bytes.Clone(image)
		copy(damaged[at:], noise(1, 4096))
		db := got(open("test", crash.New(damaged), nil))
		for _, p := range got(db.Check(context.Background(), nil)) {
			if strings.Contains(p.Err.Error(), "of the log") {
				noticed++
			}
		}
		must(t, db.Compact(context.Background(), nil))
		checkWhole(t, db)
		holdsAll(db, at)
	}
	if noticed < 50_000/4096 {
		t.Errorf("check noticed only %d bad sectors in the log", noticed)
	}
}

func TestRotInTheLogIsNoStepBack(t *testing.T) {
	image, values := unclosed(t)
	image = bytes.ReplaceAll(image, values[1], values[0]) // in the record and in its guard
	wantErr(t, errOf(open("test", crash.New(image), nil)), ErrDamaged)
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
