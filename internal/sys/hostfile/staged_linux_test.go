package hostfile

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"golang.org/x/sys/unix"
)

func TestAHostThatForbidsLinksGetsNamedFiles(t *testing.T) {
	linkable.Clear()
	linkat = func(int, string, int, string, int) error { return unix.EACCES }
	t.Cleanup(func() { linkat = unix.Linkat })
	path := filepath.Join(t.TempDir(), "f")
	for intent, text := range []string{Create: "made", Replace: "replaced", ReplaceLocked: "compacted"} {
		s, err := Stage(path, Intent(intent))
		testkit.Must(t, err)
		_, err = s.WriteString(text)
		testkit.Must(t, errors.Join(err, s.Publish(), s.SyncName(), s.Close()))
		wantAlone(t, path, text)
	}
}
