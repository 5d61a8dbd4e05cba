package main

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// The signal comes while unpack waits for a server, in the middle of a file.
func TestNoSignalLeavesAPartOfAFile(t *testing.T) {
	s := newShell(t)
	s.write("src/big", testkit.Noise(1, 24<<20))
	s.run(0, "", "coffer", "pack", "src", "a.cff")
	for _, sig := range []syscall.Signal{syscall.SIGHUP, syscall.SIGTERM, syscall.SIGQUIT, syscall.SIGKILL} {
		if signal.Ignored(sig) {
			continue
		}
		var sent atomic.Int64
		midway := make(chan struct{}, 1)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if sent.Load() < 12<<20 {
				http.ServeFile(countingWriter{w, &sent}, r, "a.cff")
				return
			}
			select {
			case midway <- struct{}{}:
			default:
			}
			<-r.Context().Done()
		}))
		var said bytes.Buffer
		cmd := exec.Command("coffer", "unpack", server.URL+"/a.cff", sig.String())
		cmd.Stderr = &said
		s.ok(cmd.Start())
		<-midway
		s.ok(cmd.Process.Signal(sig))
		_ = cmd.Wait()
		server.Close()
		if left, err := os.ReadDir(sig.String()); err != nil || len(left) > 0 || sig != syscall.SIGKILL && !strings.HasPrefix(said.String(), "coffer: interrupted") {
			t.Errorf("%v left %v, and the message %.100q: %v", sig, left, &said, err)
		}
	}
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func TestClosedPipeEndsQuietlyAfterTidyingUp(t *testing.T) {
	s := newShell(t)
	s.write("src/a", testkit.Noise(1, 1<<20))
	s.write("src/sub/f", nil)
	s.write("out/a", nil)
	s.ok(os.Chmod("src/sub", 0o751))
	s.run(0, "", "coffer", "pack", "src", "a.cff")
	r, closed, err := os.Pipe()
	s.ok(errors.Join(err, r.Close()))
	defer closed.Close()
	var said bytes.Buffer
	cat, unpack := exec.Command("coffer", "cat", "a.cff/a"), exec.Command("coffer", "unpack", "a.cff", "out")
	cat.Stdout, cat.Stderr, unpack.Stderr = closed, &said, closed
	for _, cmd := range []*exec.Cmd{cat, unpack} {
		if err := cmd.Run(); cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGPIPE || said.Len() > 0 {
			t.Errorf("%s ended with %v: %s", cmd.Args[1], err, &said)
		}
	}
	if info, err := os.Stat("out/sub"); err == nil && info.Mode().Perm() != 0o751 {
		t.Errorf("a directory is left with mode %v", info.Mode())
	}
}
