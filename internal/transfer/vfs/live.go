package vfs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxReadings is how often a file that keeps changing is read.
const maxReadings = 3

// A LiveNode is a file that other programs may write to, or produce, while it is read.
type LiveNode interface {
	Node

	// SizeUnsure reports whether only opening it tells its size, as in /proc.
	SizeUnsure() bool

	// OpenLive is Open, but stops waiting for a pipe when ctx is done.
	OpenLive(ctx context.Context) (Content, error)

	// Changed reports whether the open content may no longer be what Info describes.
	Changed() bool

	// Refresh brings Info up to date with the open content.
	Refresh() error
}

// SizeUnsure reports whether a node must be opened before its size is believed.
func SizeUnsure(n Node) bool {
	live, ok := n.(LiveNode)
	return ok && live.SizeUnsure()
}

// Open opens a node's content, and gives up waiting for it when ctx is done.
func Open(ctx context.Context, n Node) (Content, error) {
	if live, ok := n.(LiveNode); ok {
		return live.OpenLive(ctx)
	}
	return n.Open()
}

func changedError(n Node) error {
	return fault.At("read", n.Path(), fault.Errorf("it changed while it was read, so its copy may mix two states; copy it again when nothing writes to it"))
}

// Reread is the one way to take a file that is open. It calls read, which starts
// from nothing and returns how much of size it found, until the file has held
// still for a whole reading. If it never does, the last reading stands, with a
// warning, and steady is false.
func Reread(n Node, r Reporter, read func(size int64, progress func(int64)) (int64, error)) (steady bool, _ error) {
	var done, counted int64
	progress := func(bytes int64) {
		if done += bytes; done > counted {
			r.Progress(done - counted)
			counted = done
		}
	}
	live, isLive := n.(LiveNode)
	for reading := 1; ; reading, done = reading+1, 0 {
		size := n.Info().Size
		found, err := read(size, progress)
		switch {
		case err != nil:
			return false, err
		case found == size && (!isLive || !live.Changed()):
			return true, nil
		case !isLive:
			return false, FromSource(fault.At("read", n.Path(), io.ErrUnexpectedEOF))
		case reading == maxReadings:
			r.Warn(changedError(n))
			return false, nil
		}
		if err := live.Refresh(); err != nil {
			return false, FromSource(err)
		}
	}
}

// restless is how recent a change must be for another to be expected.
const restless = 10 * time.Second

// OpenSteady opens a file for a writer that cannot take back what it has written,
// and returns content that has just the size returned. A live file that is small,
// or was written just now, is set aside by [Reread]. Any other is read in place,
// and gives a warning when it is closed if it has changed.
func OpenSteady(ctx context.Context, n Node, warn func(error)) (_ Content, size int64, _ error) {
	content, err := Open(ctx, n)
	live, isLive := n.(LiveNode)
	info := n.Info()
	if err != nil || !isLive {
		return content, info.Size, err
	}
	if info.Size <= spoolMemory || time.Since(info.ModTime).Abs() < restless && !HasHoles(content, info.Size) {
		spool := new(Spool)
		_, err := Reread(n, Reporter{Progress: func(int64) {}, Warn: warn}, func(size int64, _ func(int64)) (int64, error) {
			err := spool.Fill(ctx, io.NewSectionReader(content, 0, size))
			return spool.Size(), err
		})
		if err == nil {
			content.Close()
			return spool, spool.Size(), nil
		}
		if spool.Close(); !errors.Is(err, errNoRoom) {
			content.Close()
			return nil, 0, err
		}
	}
	size = n.Info().Size
	return &watched{Content: content, node: live, size: size, warn: warn}, size, nil
}

// watched content keeps its size, with zeros in place of what is cut off meanwhile.
type watched struct {
	Content
	node   LiveNode
	size   int64
	warn   func(error)
	padded bool
}

func (w *watched) ReadAt(p []byte, off int64) (int, error) {
	within := p[:min(int64(len(p)), max(w.size-off, 0))]
	n, err := w.Content.ReadAt(within, off)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, err
	}
	clear(within[n:])
	if w.padded = w.padded || n < len(within); len(within) < len(p) {
		return len(within), io.EOF
	}
	return len(p), nil
}

func (w *watched) Close() error {
	if w.padded {
		w.warn(fmt.Errorf("%w (its end is filled with zeros)", changedError(w.node)))
	} else if w.node.Changed() {
		w.warn(changedError(w.node))
	}
	return w.Content.Close()
}
