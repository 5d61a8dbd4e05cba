package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/namespace"
)

const readAheadSize = 1 << 20

// readAhead reads the start of r, and returns it with a reader of the whole. So
// small input is in hand before the write lock is taken, which a person who is
// typing would hold for long, and the command that feeds the pipe may need.
func readAhead(r io.Reader) (start []byte, whole io.Reader, err error) {
	if start, err = io.ReadAll(io.LimitReader(r, readAheadSize)); len(start) < readAheadSize {
		return start, bytes.NewReader(start), err
	}
	return start, io.MultiReader(bytes.NewReader(start), r), err
}

// A contextWriter ends a long copy when ctx is done.
type contextWriter struct {
	ctx context.Context
	w   io.Writer
}

func (c contextWriter) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.w.Write(p)
}

// A plainErrors writer keeps the stream's name from being taken for that of an object.
type plainErrors struct{ io.Writer }

func (w plainErrors) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	if err != nil {
		err = fmt.Errorf("%w", err)
	}
	return n, err
}

// output is standard output for content, which goes there exactly as it is.
func (a *app) output() io.Writer { return contextWriter{a.ctx, a.stdout} }

// writeContent writes a file's content to w, and warns if that is a file of the
// host that changed meanwhile.
func (a *app) writeContent(h *namespace.Handle, w io.Writer) error {
	was, statErr := os.Stat(h.String())
	if _, err := h.WriteTo(w); err != nil || statErr != nil || !was.Mode().IsRegular() {
		return err
	}
	// One that was replaced or removed was read whole, and so was a coffer's root.
	if now, err := os.Stat(h.String()); err == nil && os.SameFile(was, now) && !hostfile.Unchanged(was, now) {
		if _, err := h.Location(false); errors.Is(err, coffer.ErrNotCoffer) {
			a.notef("warning: %s changed while it was read, so the result may mix two states; read it again when nothing writes to it", h)
		}
	}
	return nil
}

// readFile returns the content of a file anywhere, or with - standard input.
func (a *app) readFile(path string, limit int) ([]byte, error) {
	buffer := limitedBuffer{limit: limit}
	var err error
	if path == "-" {
		_, err = io.Copy(&buffer, a.stdin)
	} else if h, locateErr := a.ns.Locate(path); locateErr != nil {
		err = locateErr
	} else if info, statErr := h.Stat(); statErr == nil && info.Size > int64(limit) {
		err = bytes.ErrTooLarge
	} else {
		err = a.writeContent(h, contextWriter{a.ctx, &buffer})
	}
	if errors.Is(err, bytes.ErrTooLarge) {
		err = fault.At("read", path, fault.Errorf("larger than %d MiB; use snapshots for it", limit>>20))
	}
	if err != nil {
		return nil, err
	}
	return bytes.Join(buffer.parts, nil), nil
}

// A limitedBuffer keeps parts, since growing one slice takes several times its size.
type limitedBuffer struct {
	parts [][]byte
	limit int // what it can still take
}

func (b *limitedBuffer) Write(p []byte) (int, error) {
	if len(p) > b.limit {
		return 0, bytes.ErrTooLarge
	}
	b.parts, b.limit = append(b.parts, bytes.Clone(p)), b.limit-len(p)
	return len(p), nil
}
