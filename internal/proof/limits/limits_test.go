//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

const (
	memoryCap = 1 << 30

	caseVariable = "COFFER_LIMIT_CASE"
	overTheCap   = "over the cap" // names the child that shows the cap to bite
)

// A limit is one case. Both functions run in the case's own directory.
type limit struct {
	name    string
	long    bool         // its input is large, so it needs COFFER_LONG
	needs   string       // an outside program
	prepare func()       // makes files, with no cap and off the clock
	exceed  func() error // runs in the child
	class   error        // what the error matches, if it has a class
	says    string       // a pattern for the part of its message that names the cause
}

func allLimits() []limit {
	return slices.Concat(cofferLimits, weaveLimits, nameLimits, nufxLimits, archiveLimits, loadLimits, heapLimits, commandLimits)
}

func TestMain(m *testing.M) {
	if name := os.Getenv(caseVariable); name != "" {
		if err := runChild(name); err != nil {
			fmt.Printf("%.2000s\n", err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}

// runChild prints the memory that the case took. RLIMIT_DATA counts all private
// writable memory, touched or not, and Go never gives any of that back.
func runChild(name string) error {
	testkit.Check(syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: memoryCap, Max: memoryCap}))
	if name == overTheCap {
		var kept [][]byte
		for len(kept) < 2*memoryCap>>24 {
			kept = append(kept, make([]byte, 1<<24))
		}
		return nil
	}
	all := allLimits()
	l := all[slices.IndexFunc(all, func(l limit) bool { return l.name == name })]
	err := l.exceed()
	switch {
	case err == nil:
		return errors.New("it was accepted")
	case l.class != nil && !errors.Is(err, l.class):
		return fmt.Errorf("the error is not %q: %w", l.class.Error(), err)
	case !regexp.MustCompile(l.says).MatchString(err.Error()):
		return fmt.Errorf("the error does not say %q: %w", l.says, err)
	}
	// The kernel lets one mapping over a reserved range overshoot the cap.
	_, status, _ := strings.Cut(string(testkit.Got(os.ReadFile("/proc/self/status"))), "VmData:")
	taken := testkit.Got(strconv.Atoi(strings.Fields(status)[0])) << 10
	if fmt.Printf("%d MiB", taken>>20); taken > memoryCap {
		return errors.New(" are over the cap")
	}
	return nil
}

func inChild(name string) (output []byte, _ *os.ProcessState, _ error) {
	cmd := exec.Command(testkit.Got(os.Executable()))
	cmd.Env = append(os.Environ(), caseVariable+"="+name, "GOMAXPROCS=2") // each thread's stack counts too
	output, err := cmd.CombinedOutput()
	return output, cmd.ProcessState, err
}

func TestTheCapBites(t *testing.T) {
	output, _, err := inChild(overTheCap)
	if err == nil || !bytes.Contains(output, []byte("out of memory")) && !bytes.Contains(output, []byte("cannot allocate memory")) {
		t.Errorf("2 GiB gave %v: %.300s", err, output)
	}
}

func TestLimits(t *testing.T) {
	for _, l := range allLimits() {
		t.Run(l.name, func(t *testing.T) {
			if l.long && !testkit.Long() {
				t.Skip("its input is large; set COFFER_LONG=1")
			}
			if l.needs != "" {
				testkit.Need(t, l.needs)
			}
			if t.Chdir(t.TempDir()); l.prepare != nil {
				l.prepare()
			}
			output, child, err := inChild(l.name)
			if err != nil {
				t.Fatalf("%v: %.2000s", err, output)
			}
			user, system := child.UserTime().Seconds(), child.SystemTime().Seconds()
			t.Logf("%s: %.2f s of CPU (%.2f in the kernel), %s", l.name, user+system, system, output)
		})
	}
}

func text(n int) string { return strings.Repeat("x", n) }

// zeros are read-only, so that input as large as the cap does not count against it.
func zeros(n int) []byte {
	return testkit.Got(syscall.Mmap(-1, 0, n, syscall.PROT_READ, syscall.MAP_ANON|syscall.MAP_PRIVATE))
}

func save(name string, data []byte) { testkit.Check(os.WriteFile(name, data, 0o666)) }

// saveSparse follows data with a hole, up to a size.
func saveSparse(name string, data []byte, size int64) {
	save(name, data)
	testkit.Check(os.Truncate(name, size))
}
