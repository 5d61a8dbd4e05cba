package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/cofferfs/coffer/internal/sys/stdio"
)

// endOnSignals returns a context that any request to stop cancels, so that
// unfinished work is undone. A second request kills, which is safe for a coffer.
func endOnSignals() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	context.AfterFunc(ctx, stop)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		// It stays caught, since a terminal that closes sends it twice.
		ctx, _ = signal.NotifyContext(ctx, syscall.SIGHUP)
	}
	return ctx
}

// A closedPipe is why a command ends when nobody reads one of its streams any more.
type closedPipe struct{ stream *os.File }

func (closedPipe) Error() string { return "the output is closed" }

// guardPipes returns standard output and error. Where writing to one would kill
// the process midway, it cancels the context instead; finish then dies that death.
func guardPipes(parent context.Context) (ctx context.Context, stdout, stderr io.Writer, finish func()) {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, cancel := context.WithCancelCause(parent)
	guard := func(f *os.File) io.Writer {
		if stdio.IsTerminal(f) {
			return f
		}
		return guardedPipe{f, cancel}
	}
	return ctx, guard(os.Stdout), guard(os.Stderr), func() {
		if closed, ok := errors.AsType[closedPipe](context.Cause(ctx)); ok {
			signal.Reset(syscall.SIGPIPE)
			_, _ = closed.stream.WriteString("\n")
		}
	}
}

type guardedPipe struct {
	stream *os.File
	cancel context.CancelCauseFunc
}

func (g guardedPipe) Write(p []byte) (int, error) {
	n, err := g.stream.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		g.cancel(closedPipe{g.stream})
	}
	return n, err
}
