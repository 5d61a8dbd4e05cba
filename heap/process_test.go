package heap_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
)

const rivalVariable = "HEAP_TEST_RIVAL"

// rival opens the heap, writes its process id into it, and saves once its input ends.
func rival(t *testing.T, path string) {
	h := openHeap(t, openDB(t, path, nil))
	testkit.Must(t, h.SetRoot("winner", store(h, -2, fmt.Append(nil, os.Getpid()))))
	fmt.Println("ready")
	testkit.Got(io.ReadAll(os.Stdin))
	if err := h.Save(); errors.Is(err, heap.ErrConflict) {
		fmt.Println("conflict")
	} else {
		fmt.Println(err)
	}
}

func TestOfRacingProcessesOneSaves(t *testing.T) {
	if path := os.Getenv(rivalVariable); path != "" {
		rival(t, path)
		return
	}
	path := tempPath(t)
	db := openDB(t, path, nil)
	refs := fill(t, db, 1, 4, 20_000)
	stale := openHeap(t, db)

	type process struct {
		*exec.Cmd
		in  io.Closer
		out *bufio.Reader
	}
	var rivals []process
	for range 3 {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), rivalVariable+"="+path)
		p := process{cmd, testkit.Got(cmd.StdinPipe()), bufio.NewReader(testkit.Got(cmd.StdoutPipe()))}
		testkit.Must(t, p.Start())
		if line := testkit.Got(p.out.ReadString('\n')); line != "ready\n" {
			t.Fatalf("a rival says %q", line)
		}
		rivals = append(rivals, p)
	}
	for _, p := range rivals {
		testkit.Must(t, p.in.Close())
	}
	var winners []string
	for _, p := range rivals {
		if line := testkit.Got(p.out.ReadString('\n')); line == "<nil>\n" {
			winners = append(winners, fmt.Sprint(p.Process.Pid))
		} else if line != "conflict\n" {
			t.Errorf("a rival says %q", line)
		}
		testkit.Got(io.ReadAll(p.out))
		testkit.Must(t, p.Wait())
	}

	if !slices.Equal(stale.Bytes(refs[3]), testkit.Noise(4, 20_000)) {
		t.Error("the heap that was open meanwhile has lost its state")
	}
	store(stale, -1, []byte("late"))
	testkit.WantErr(t, stale.Save(), heap.ErrConflict)

	h := openHeap(t, db)
	ref, _ := h.Root("winner")
	if saved := string(h.Bytes(ref)); !slices.Equal(winners, []string{saved}) || h.Usage(-2).Allocations != 1 {
		t.Errorf("%v saved, and the heap has %q", winners, saved)
	}
}
