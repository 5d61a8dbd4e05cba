//go:build unix

package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
)

// An application has a coffer open while commands, in real processes, use it too.
type application struct {
	*testing.T
	*coffer.DB
	path string
}

func newApplication(t *testing.T) application {
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	path := filepath.Join(t.TempDir(), "app.cff")
	db, err := coffer.Open(path, &coffer.Options{Timeout: time.Minute})
	a := application{t, db, path}
	a.ok(err)
	t.Cleanup(func() {
		a.ok(db.Close())
		a.prints(path+": ok\n", "check", path)
		if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
			t.Errorf("files beside the coffer: %v", files)
		}
	})
	return a
}

func (a application) ok(err error) {
	a.Helper()
	if err != nil {
		a.Fatal(err)
	}
}

func (a application) prints(want string, args ...string) {
	a.Helper()
	if out, err := exec.Command("coffer", args...).CombinedOutput(); err != nil || string(out) != want {
		a.Errorf("coffer %q printed %q, %v; want %q", args, out, err, want)
	}
}

func putKey(tx *coffer.Tx, key, value string) error {
	o, err := tx.Create("o", nil)
	if err != nil {
		return err
	}
	return o.Put([]byte(key), []byte(value))
}

func (a application) put(key, value string) {
	a.ok(a.Update(func(tx *coffer.Tx) error { return putKey(tx, key, value) }))
}

func (a application) get(key string) (value []byte) {
	a.ok(a.View(func(tx *coffer.Tx) error {
		o, err := tx.Object("o")
		if err == nil {
			value, err = o.Get([]byte(key))
		}
		return err
	}))
	return value
}

func TestCommandsBesideAnApplication(t *testing.T) {
	a := newApplication(t)
	for _, value := range []string{"one", "two", "three"} {
		a.put("k", value)
	}
	a.ok(a.Update(func(tx *coffer.Tx) error {
		a.ok(putKey(tx, "k", "uncommitted"))
		a.ok(tx.WriteFile("big", bytes.Repeat([]byte("x"), 30<<20), 0o644))
		a.prints("three", "get", a.path+"/o", "k")
		a.prints(a.path+": ok\n", "check", a.path)
		out, err := exec.Command("coffer", "put", a.path+"/o", "k", "late", "--timeout", "50ms").CombinedOutput()
		if err == nil || !strings.Contains(string(out), "waiting for the write lock, which another process") {
			t.Errorf("a blocked writer printed %q, %v", out, err)
		}
		return nil
	}))
	a.prints("", "put", a.path+"/o", "k", "from the command")
	if value := a.get("k"); string(value) != "from the command" {
		t.Errorf("the application reads %q", value)
	}

	// A writer that never pauses starves nobody, and follows a compaction.
	stop := make(chan struct{})
	var writer sync.WaitGroup
	count := 0
	writer.Go(func() {
		for ; ; count++ {
			select {
			case <-stop:
				return
			default:
				a.put(fmt.Sprint("n", count), "x")
			}
		}
	})
	a.prints("", "put", a.path+"/o", "k", "between")
	a.ok(exec.Command("coffer", "compact", a.path).Run())
	a.prints("", "push", a.path+"/o", "after")
	close(stop)
	writer.Wait()
	out, err := exec.Command("coffer", "keys", a.path+"/o", "--prefix", "n").Output()
	if a.ok(err); bytes.Count(out, []byte("\n")) != count || string(a.get("k")) != "between" {
		t.Errorf("%d of %d keys are there", bytes.Count(out, []byte("\n")), count)
	}
}

func TestSignalledWriterLeavesNoTrace(t *testing.T) {
	a := newApplication(t)
	a.put("k", "kept")
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		var stderr bytes.Buffer
		cmd := exec.Command("coffer", "put", a.path+"/o", "k")
		cmd.Stderr = &stderr
		stdin, err := cmd.StdinPipe()
		a.ok(errors.Join(err, cmd.Start()))
		// Once this much is taken, the command is writing in its transaction.
		_, err = io.CopyN(stdin, rand.NewChaCha8([32]byte{}), 40<<20)
		a.ok(errors.Join(err, cmd.Process.Signal(signal)))
		if err := cmd.Wait(); signal == syscall.SIGINT && (cmd.ProcessState.ExitCode() != 1 || !strings.Contains(stderr.String(), "interrupted")) {
			t.Errorf("Ctrl-C gave %v, %q", err, stderr.String())
		}
		a.put("after", signal.String())
		if value := a.get("k"); string(value) != "kept" {
			t.Errorf("after %v the value has %d bytes", signal, len(value))
		}
	}
	a.ok(a.Close())
	if info, err := os.Stat(a.path); err != nil || info.Size() > 1<<20 {
		t.Errorf("the abandoned writes still take room: %v", info.Size())
	}
}

func TestKilledReaderHoldsNothing(t *testing.T) {
	a := newApplication(t)
	value := make([]byte, 8<<20)
	random := rand.NewChaCha8([32]byte{})
	rewrite := func() {
		_, _ = random.Read(value)
		a.put("k", string(value))
	}
	rewrite()
	first := bytes.Clone(value)
	var readers [2]*exec.Cmd
	var outputs [2]io.Reader
	for i := range readers {
		var err error
		readers[i] = exec.Command("coffer", "get", a.path+"/o", "k")
		outputs[i], err = readers[i].StdoutPipe()
		a.ok(errors.Join(err, readers[i].Start()))
		_, err = io.ReadFull(outputs[i], make([]byte, 1))
		a.ok(err)
	}
	for range 5 {
		rewrite()
	}
	rest, err := io.ReadAll(outputs[0])
	if a.ok(errors.Join(err, readers[0].Wait())); !bytes.Equal(rest, first[1:]) {
		t.Error("a slow reader lost its state to the writer")
	}
	a.ok(readers[1].Process.Kill())
	_ = readers[1].Wait()
	before, err := a.Stats()
	a.ok(err)
	_, _ = random.Read(value)
	a.put("more", string(value))
	_, _ = random.Read(value)
	a.put("yet more", string(value))
	if after, _ := a.Stats(); after.FileSize > before.FileSize+2<<20 {
		t.Errorf("the file grew from %d to %d bytes, of which %d were free", before.FileSize, after.FileSize, before.FreeBytes)
	}
}
