package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/rogpeppe/go-internal/testscript"
)

const mountedMoveScript = `
exec coffer pack tree a.cff
mkdir top/view second
exec coffer mount a.cff top/view &
exec coffer mount a.cff second &
exec sh -c 'for i in $(seq 200); do [ -e top/view/d ] && [ -e second/d ] && exit; sleep .05; done; false'

# No road leads a move back to its own source.
status 1 coffer mv top/view/d/f a.cff/d/
status 1 coffer mv top/view/d a.cff
status 1 coffer mv top/view/d a.cff/d/below
status 1 coffer mv a.cff/d/f top/view/d/
stderr 'in a mount of a.cff'
status 1 coffer mv top/view/d/f second/d/f
status 1 coffer mv top/view/d second/d/below
status 1 coffer mv top a.cff/top
stderr 'is mounted on it or below it'
exec coffer cat a.cff/d/f
stdout only

# A pack leaves out the mounts of its coffer.
exec coffer pack top a.cff/top
stderr 'top/view is left out'
status 1 coffer stat a.cff/top/view

# What comes out of a mount is as private as its coffer.
chmod 600 a.cff
exec coffer cp second/d/f new.cff/
exec stat -c %a new.cff
stdout ^600$

# A move to another place in the coffer works.
exec coffer mv top/view/d a.cff/e
exec fusermount3 -u top/view
exec fusermount3 -u second
wait
exec coffer cat a.cff/e/f
status 1 coffer stat a.cff/d

-- tree/d/f --
only
`

func TestMoveAndMounts(t *testing.T) {
	testkit.NeedFUSE(t)
	script := filepath.Join(t.TempDir(), "mounted.txtar")
	if err := os.WriteFile(script, []byte(mountedMoveScript), 0o666); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Files: []string{script},
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"status": wantStatus},
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, "COFFER_NAMES="+filepath.Join(env.WorkDir, "names.cff"), "GORACE=atexit_sleep_ms=0")
			return nil
		},
	})
}
