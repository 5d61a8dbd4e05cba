package coffer_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
)

func TestDiffNamesRenamesAndKeys(t *testing.T) {
	db, err := coffer.Open(filepath.Join(t.TempDir(), "a.cff"), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ok(db.Update(func(tx *coffer.Tx) error {
		for _, name := range []string{"d/moved", "d/copied", "d/edited", "d/e/changed", "touched", "gone"} {
			ok(tx.WriteFile(name, []byte(strings.Repeat(name+"\n", 9)), 0o644))
		}
		ok(tx.Link("d/e/changed", "link"))
		keys, err := tx.Create("keys", nil)
		ok(err)
		ok(keys.Put([]byte("a"), []byte("1")))
		_, err = tx.CreateSnapshot("")
		ok(err)
		ok(tx.Rename("d/moved", "moved2"))
		ok(tx.WriteFile("copied2", []byte(strings.Repeat("d/copied\n", 9)), 0o644))
		ok(tx.WriteFile("edited2", []byte(strings.Repeat("d/edited\n", 8)+"new\n"), 0o644))
		ok(tx.WriteFile("touched", []byte(strings.Repeat("touched\n", 9)), 0o644))
		ok(tx.WriteFile("link", []byte("other"), 0o644))
		for _, name := range []string{"d/copied", "d/edited", "gone"} {
			ok(tx.Remove(name))
		}
		ok(keys.Put([]byte("a"), []byte("2")))
		old, err := tx.At("1")
		ok(err)
		before, _ := old.Root()
		after, _ := tx.Root()
		list, err := coffer.Diff(t.Context(), before, after, &coffer.DiffOptions{Renames: true})
		var got strings.Builder
		for _, c := range list {
			fmt.Fprintln(&got, c.Path, c.Aspects, c.From)
			for k, err := range c.Keys(t.Context()) {
				ok(err)
				value, _ := k.After.Value()
				fmt.Fprintf(&got, "%s %s=%s\n", k.Facet, k.After.Key, value)
			}
		}
		want := "copied2 [renamed] d/copied\nd/e/changed [content] \nedited2 [renamed content] d/edited\ngone [removed] \n" +
			"keys [data] \nkey a=2\nlink [content] \nmoved2 [renamed] d/moved\n"
		if got.String() != want {
			t.Errorf("got\n%swant\n%s", &got, want)
		}
		return err
	}))
}
