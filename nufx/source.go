package nufx

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer/nufx/internal/crc16"
)

// Source supplies the contents of a new thread when the archive is flushed.
// The zero Source is empty.
//
// Only forks and disk images are compressed. As in GS/ShrinkIt, they are stored
// instead if they are shorter than 512 bytes or would not shrink.
type Source struct {
	format Format
	open   func() (io.ReadCloser, error)
	raw    *Thread
	isText bool
	text   string // in Mac OS Roman
	room   int
}

// FromFunc returns a Source that reads what open returns. A flush may call open
// more than once, always having closed the previous reader, and each must start
// from the beginning.
func FromFunc(open func() (io.ReadCloser, error), format Format) Source {
	return Source{format: format, open: open}
}

// FromBytes returns a Source of data, which must not change before the flush.
func FromBytes(data []byte, format Format) Source {
	return FromFunc(func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }, format)
}

var lineEndsToCR = strings.NewReplacer("\r\n", "\r", "\n", "\r")

// FromText returns the Source for a [Filename] or [Comment] thread, with room
// for at least that many characters. It converts UTF-8 to Mac OS Roman, and a
// comment's line ends to CR.
func FromText(text string, room int) Source {
	return Source{isText: true, text: encodeText(text), room: room}
}

// FromThread returns a Source that copies t as it is stored, whatever its
// format. The archive of t must stay open until the flush.
func FromThread(t *Thread) Source { return Source{raw: t} }

// measure returns the size and the thread CRC of what open supplies.
func measure(ctx context.Context, open func() (io.ReadCloser, error)) (size int64, crc uint16, err error) {
	in := &input{ctx: ctx, open: open, buffer: bufio.NewReader(nil)}
	defer in.close()
	if err = in.Rewind(); err == nil {
		_, err = in.WriteTo(io.Discard)
	}
	return in.size, in.crc, err
}

// input reads a source, keeping the size and CRC of the current pass.
type input struct {
	ctx    context.Context
	open   func() (io.ReadCloser, error)
	buffer *bufio.Reader
	reader io.ReadCloser
	size   int64
	crc    uint16
}

var errTooLarge = fmt.Errorf("%w: NuFX holds less than 4 GiB in a thread and in an archive", fs.ErrInvalid)

// Rewind starts a pass.
func (in *input) Rewind() error {
	in.close()
	reader, err := in.open()
	if err != nil {
		return err
	}
	in.reader, in.size, in.crc = reader, 0, threadCRCSeed
	in.buffer.Reset(readerFunc(in.readSource))
	return nil
}

func (in *input) readSource(p []byte) (int, error) {
	if err := in.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := in.reader.Read(p)
	in.crc = crc16.Update(in.crc, p[:n])
	if in.size += int64(n); in.size > maxThreadSize {
		return 0, errTooLarge
	}
	return n, err
}

func (in *input) Read(p []byte) (int, error) { return in.buffer.Read(p) }

// WriteTo spares io.Copy a buffer for each thread.
func (in *input) WriteTo(w io.Writer) (written int64, err error) {
	for {
		if _, err := in.buffer.Peek(1); err == io.EOF {
			return written, nil
		} else if err != nil {
			return written, err
		}
		p, _ := in.buffer.Peek(in.buffer.Buffered())
		n, err := w.Write(p)
		if written += int64(n); err != nil {
			return written, err
		}
		_, _ = in.buffer.Discard(n)
	}
}

func (in *input) close() {
	if in.reader != nil {
		in.reader.Close()
		in.reader = nil
	}
}

type readerFunc func(p []byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
