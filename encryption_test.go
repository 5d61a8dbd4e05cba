package coffer

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"filippo.io/age"

	"github.com/cofferfs/coffer/internal/engine/keyslot"
	"github.com/cofferfs/coffer/internal/testkit"
)

func init() { keyslot.WorkFactor = 4 }

const planted = "planted secret"

// opens reports why some secrets do not open a coffer that has the planted file.
func opens(t *testing.T, path string, e *Encryption) error {
	db, err := Open(path, &Options{Encryption: e})
	if err != nil {
		return err
	}
	defer db.Close()
	checkWhole(t, db)
	return db.View(func(tx *Tx) error { return testkit.ErrOf(tx.ReadFile(planted)) })
}

func plant(t *testing.T, db *DB) {
	for range 3 { // the later ones stay in the log
		update(t, db, func(tx *Tx) {
			testkit.Must(t, tx.WriteFile(planted, append(testkit.Noise(1, 500), planted...), 0o644), testkit.Got(tx.Root()).Put([]byte(planted), nil))
		})
	}
}

func hasPlanted(path string) bool {
	return bytes.Contains(testkit.Got(os.ReadFile(path)), []byte(planted))
}

func TestEncryptedCofferOpensOnlyWithItsSecrets(t *testing.T) {
	path, identity := filepath.Join(t.TempDir(), "a.cff"), testkit.Got(age.GenerateX25519Identity())
	db := testkit.Got(Open(path, &Options{Encryption: &Encryption{Password: "caf\u00e9", Recipients: []age.Recipient{identity.Recipient()}}}))
	defer db.Close()
	plant(t, db)
	testkit.Must(t, db.CopyTo(t.Context(), path+"2", nil))
	testkit.Got(Salvage(t.Context(), path, path+"3", &SalvageOptions{Encryption: &Encryption{Password: "caf\u00e9"}}))
	for _, path := range []string{path, path + "2", path + "3"} {
		before := testkit.Got(os.ReadFile(path))
		testkit.WantErr(t, opens(t, path, nil), ErrEncrypted)
		testkit.WantErr(t, opens(t, path, &Encryption{Password: "cafe"}), ErrWrongKey)
		testkit.WantErr(t, opens(t, path, &Encryption{Identities: []age.Identity{testkit.Got(age.GenerateX25519Identity())}}), ErrWrongKey)
		if hasPlanted(path) || !bytes.Equal(before, testkit.Got(os.ReadFile(path))) {
			t.Errorf("%s shows its content, or was changed without a key", path)
		}
		neverAsk := func() (string, error) { return "", errors.New("asked") }
		testkit.Must(t, opens(t, path, &Encryption{Password: "cafe\u0301"}), opens(t, path, &Encryption{Identities: []age.Identity{identity}, AskPassword: neverAsk}))
	}
}

func TestEncryptAccessRekeyDecrypt(t *testing.T) {
	path, ctx := filepath.Join(t.TempDir(), "a.cff"), t.Context()
	db := testkit.Got(Open(path, nil))
	defer db.Close()
	plant(t, db)
	first, second, hybrid := &Encryption{Password: "first"}, &Encryption{Password: "second"}, testkit.Got(age.GenerateHybridIdentity())
	testkit.WantErr(t, opens(t, path, first), ErrNotEncrypted)
	testkit.Must(t, opens(t, path, &Encryption{Password: "first", AllowPlain: true}))
	testkit.WantErr(t, testkit.ErrOf(db.Access().List()), ErrNotEncrypted)
	testkit.WantErr(t, db.Encrypt(ctx, nil, nil), fs.ErrInvalid)

	testkit.Must(t, db.Encrypt(ctx, first, nil))
	plant(t, db)
	access := db.Access()
	original := testkit.Got(access.List())[0]
	testkit.WantErr(t, access.Remove(ctx, original.ID), fs.ErrInvalid)
	testkit.Got(access.AddPassword(ctx, "second"))
	testkit.Got(access.AddRecipient(ctx, hybrid.Recipient()))
	testkit.WantErr(t, testkit.ErrOf(access.AddRecipient(ctx, hybrid.Recipient())), fs.ErrExist)
	other := testkit.Got(Open(path, &Options{Encryption: second}))
	defer other.Close()
	testkit.Must(t, access.Remove(ctx, original.ID))
	if n := bytes.Count(testkit.Got(os.ReadFile(path)), []byte("-> scrypt")); n != 2 || hasPlanted(path) {
		t.Errorf("the file has %d slots of passwords, where one is stored twice", n)
	}
	testkit.WantErr(t, opens(t, path, first), ErrWrongKey)

	testkit.Must(t, access.Rekey(ctx, nil))
	plant(t, other)
	testkit.Must(t, opens(t, path, second), opens(t, path, &Encryption{Identities: []age.Identity{hybrid}}))
	testkit.Equal(t, len(testkit.Got(access.List())), 2)

	testkit.Must(t, db.Decrypt(ctx, nil), opens(t, path, nil))
	testkit.WantErr(t, other.View(func(*Tx) error { return nil }), ErrNotEncrypted)
	testkit.Equal(t, hasPlanted(path), true)
}
