// Package stdio has what every command line needs of its standard streams.
package stdio

import (
	"context"
	"io"
	"os"

	"golang.org/x/term"
)

// IsTerminal reports whether a person is watching w.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Interruptible returns a reader that gives up when ctx is done, even while it
// waits for a terminal or a pipe.
func Interruptible(ctx context.Context, r io.Reader) io.Reader { return &contextReader{ctx: ctx, r: r} }

type contextReader struct {
	ctx    context.Context
	r      io.Reader
	buffer []byte
}

func (c *contextReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	if len(c.buffer) < len(p) {
		c.buffer = make([]byte, len(p))
	}
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = c.r.Read(c.buffer[:len(p)])
		done <- err
	}()
	select {
	case err := <-done:
		return copy(p, c.buffer[:n]), err
	case <-c.ctx.Done():
		return 0, c.ctx.Err()
	}
}
