package archive

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx"
)

func TestAMoveTakesOnlyWhatACopyKeeps(t *testing.T) {
	const icon nufx.Kind = 0x0000_0002
	path := filepath.Join(t.TempDir(), "a.shk")
	editor := testkit.Got(nufx.Edit(path))
	for _, name := range []string{"twin-1", "twin-2", "iconic", "plain"} {
		r := testkit.Got(editor.AddFile(name, nufx.Attributes{}, nufx.DataFork, nufx.FromBytes([]byte("text"), nufx.Stored)))
		if testkit.Got(0, editor.SetComment(r, "comment")); name == "iconic" {
			testkit.Got(0, editor.AddThread(r, icon, nufx.FromBytes([]byte("icon"), nufx.Stored)))
		}
	}
	testkit.Got(0, editor.Flush(t.Context(), nil))
	testkit.Got(0, editor.Close())
	// No CRC covers a name in a thread.
	testkit.Got(0, os.WriteFile(path, bytes.ReplaceAll(testkit.Got(os.ReadFile(path)), []byte("twin-2"), []byte("twin-1")), 0o666))

	for name, refusal := range map[string]string{"twin-1": "same name", "iconic": "further thread", "plain": ""} {
		d, copied := testkit.Got(Edit(t.Context(), path, WriteOptions{})), false
		err := d.Remove(t.Context(), true, []string{name}, func() error { copied = true; return nil })
		testkit.Got(0, d.Close())
		if copied != (refusal == "") || (err == nil) != copied || err != nil && !strings.Contains(err.Error(), refusal) {
			t.Errorf("%s: copied is %v, with %v", name, copied, err)
		}
	}
	if a := testkit.Got(load(t, testkit.Got(os.ReadFile(path)), "")); len(a.members) != 3 {
		t.Errorf("%d records are left", len(a.members))
	}
}

func TestADisplacedFileHidesNoOther(t *testing.T) {
	want := map[string]string{"a/b": "below", "a~": "backup", "a~~": "file"}
	for _, members := range [][]string{
		{"a", "old", "a", "file", "a~", "backup", "a/b", "below"},
		{"a/b", "below", "a", "old", "a~", "backup", "a", "file"},
	} {
		if got := files(testkit.Got(load(t, tarOf(plainTar, members...), ""))); !maps.Equal(got, want) {
			t.Errorf("%q gives %q", members, got)
		}
	}
}
