package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this binary on the PATH as coffer.
func TestMain(m *testing.M) {
	os.Setenv("COFFER_NAMES", filepath.Join(os.TempDir(), "no-such-directory", "names.cff"))
	testscript.Main(m, map[string]func(){"coffer": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("COFFER_NAMES", filepath.Join(env.WorkDir, ".config", "names.cff"))
			env.Setenv("COFFER_TESTDATA", os.Getenv("COFFER_TESTDATA"))
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			format1, err := filepath.Abs("../../internal/proof/compat/testdata/format1")
			env.Setenv("FORMAT1", format1)
			return err
		},
		Condition: func(name string) (bool, error) {
			if name != "testdata" {
				return false, errors.New("unknown condition " + name)
			}
			return os.Getenv("COFFER_TESTDATA") != "", nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": wantStatus},
	})
}

// wantStatus is the script command "status N PROGRAM ARGUMENT...".
func wantStatus(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}
