package coffer

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"iter"
	"math"
	"time"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// MaxReadSize is the most that is returned in one slice: 1 GiB. Read anything longer
// through a [File].
const MaxReadSize = schema.MaxReadSize

// A File is an object's content, or one value of its repository, as a stream
// of any length. Writing past the end leaves a hole, which takes no room.
type File struct {
	o        *Object
	entry    []byte // the key of the value's entry; nil for the content
	readOnly bool
	pos      int64
	ahead    []byte // the bytes at pos, if they cannot change
	era      *era   // in which it was opened
}

// File returns the object's content, positioned at its start. Opening it changes
// nothing, so an object from [Tx.Create] shows as a directory until it has content.
// To make an empty file, call [Tx.WriteFile] with no data.
func (o *Object) File() *File { return &File{o: o, era: o.tx.era()} }

// Content returns a copy of the object's content.
func (o *Object) Content() ([]byte, error) {
	defer o.tx.lock().unlock()
	b, err := o.File().body()
	if err != nil {
		return nil, o.wrap("read", err)
	}
	data, err := o.tx.state.ReadAll(b)
	return data, o.wrap("read", err)
}

// SetContent replaces the object's content.
func (o *Object) SetContent(data []byte) error {
	defer o.tx.lock().unlock()
	return o.setContent(data)
}

func (o *Object) setContent(data []byte) error {
	return o.File().change("write", func(b schema.Body) (int64, error) {
		if b.Size > 0 {
			if err := o.tx.state.Streams.Punch(b.Stream, 0, b.Size); err != nil {
				return 0, err
			}
		}
		o.rec.SetPartial(false) // nothing is left of a partial file
		return int64(len(data)), o.tx.state.Streams.WriteLast(b.Stream, data, 0)
	})
}

// lend returns stored bytes in a form that a caller may be given. A write
// transaction copies them, since it may yet store them.
func (tx *Tx) lend(stored []byte) []byte {
	if tx.owner.edits != nil {
		return bytes.Clone(stored)
	}
	return stored
}

// lendAll returns a body in a form that a caller may be given.
func (tx *Tx) lendAll(b schema.Body) ([]byte, error) {
	b.Inline = tx.lend(b.Inline)
	return tx.state.ReadAll(b)
}

func (f *File) body() (schema.Body, error) {
	r, err := f.o.record()
	if err != nil {
		return schema.Body{}, err
	}
	if f.entry == nil {
		return r.Content(), nil
	}
	v, err := f.o.tx.state.Value(f.entry)
	return v.Data.Body(), err
}

// change runs a write to the file's stream, which returns the new size.
func (f *File) change(op string, write func(schema.Body) (int64, error)) error {
	return f.o.write(op, func(r *schema.Record) error {
		if f.readOnly {
			return fault.Refuse(ErrReadOnly, "an entry opens for reading; OpenValue opens for writing")
		}
		if f.era.undone {
			return fault.Refuse(ErrTxDone, "it was opened after a savepoint that has been rolled back to; open it again")
		}
		if f.entry != nil {
			return f.o.tx.state.ChangeValue(r, f.entry, write)
		}
		if r.Kind > schema.KindDirectory {
			return fault.Refuse(fs.ErrInvalid, "a link, pipe, socket or device has no content")
		}
		size, err := write(r.Content())
		if err != nil {
			return err
		}
		if size == 0 {
			r.SetPartial(false)
		}
		r.Size, r.Dirty = uint64(size), true
		r.SetTime(time.Now())
		f.o.tx.noteWrite(r)
		return f.o.tx.state.SetFingerprint(r, 0)
	})
}

func checkRange(off, n int64) error {
	switch {
	case off < 0 || n < 0:
		return fault.Refuse(fs.ErrInvalid, "negative offset or length")
	case n > math.MaxInt64-off:
		return fault.Refuse(ErrTooLarge, "the offset is past the largest size of a file")
	}
	return nil
}

// Size returns the file's length.
func (f *File) Size() (int64, error) {
	defer f.o.tx.lock().unlock()
	b, err := f.body()
	return b.Size, f.o.wrap("stat", err)
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, off int64) (int, error) {
	defer f.o.tx.lock().unlock()
	b, err := f.body()
	if err == nil {
		err = checkRange(off, 0)
	}
	n := int(min(int64(len(p)), max(b.Size-off, 0)))
	if err == nil {
		err = f.o.tx.state.ReadAt(b, p[:n], off)
	}
	if err != nil {
		return 0, f.o.wrap("read", err)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Read implements [io.Reader].
func (f *File) Read(p []byte) (n int, err error) {
	defer f.o.tx.lock().unlock()
	if len(f.ahead) == 0 || f.o.tx.readable() != nil {
		if f.ahead, err = f.next(); err != nil {
			return 0, err
		}
	}
	n = copy(p, f.ahead)
	if f.pos, f.ahead = f.pos+int64(n), f.ahead[n:]; f.o.tx.owner.Writable() {
		f.ahead = nil
	}
	return n, nil
}

// WriteTo implements [io.WriterTo]. It hands w the stored bytes without a copy.
func (f *File) WriteTo(w io.Writer) (total int64, _ error) {
	for f.ahead = nil; ; {
		data, err := f.lendNext()
		if errors.Is(err, io.EOF) {
			return total, nil
		}
		if err != nil {
			return total, err
		}
		n, err := w.Write(data)
		if f.pos, total = f.pos+int64(n), total+int64(n); err != nil {
			return total, err
		}
	}
}

func (f *File) lendNext() ([]byte, error) {
	defer f.o.tx.lock().unlock()
	data, err := f.next()
	return f.o.tx.lend(data), err
}

var zeros [256 << 10]byte

// next returns some bytes at the position, as they are stored, or io.EOF.
func (f *File) next() ([]byte, error) {
	b, err := f.body()
	switch {
	case err != nil:
		return nil, f.o.wrap("read", err)
	case f.pos >= b.Size:
		return nil, io.EOF
	case b.IsInline():
		return b.Inline[f.pos:], nil
	}
	data := zeros[:]
	err = f.o.tx.state.Streams.Pieces(b.Stream, f.pos, func(p content.Piece) (bool, error) {
		if p.Start > f.pos {
			data = data[:min(int64(len(data)), p.Start-f.pos)]
			return false, nil
		}
		stored, err := f.o.tx.state.Streams.Bytes(p)
		if err == nil {
			data = stored[f.pos-p.Start:]
		}
		return false, err
	})
	if err != nil {
		return nil, f.o.wrap("read", err)
	}
	return data[:min(int64(len(data)), b.Size-f.pos)], nil
}

// Seek implements [io.Seeker]. To append, seek to the end.
func (f *File) Seek(offset int64, whence int) (pos int64, err error) {
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		pos = f.pos
	case io.SeekEnd:
		if pos, err = f.Size(); err != nil {
			return 0, err
		}
	default:
		return 0, f.o.wrap("seek", fault.Refuse(fs.ErrInvalid, "unknown whence %d", whence))
	}
	if err := checkRange(pos+offset, 0); err != nil {
		return 0, f.o.wrap("seek", err)
	}
	f.pos, f.ahead = pos+offset, nil
	return f.pos, nil
}

// WriteAt implements [io.WriterAt].
func (f *File) WriteAt(p []byte, off int64) (int, error) {
	defer f.o.tx.lock().unlock()
	if err := checkRange(off, int64(len(p))); err != nil || len(p) == 0 {
		return 0, f.o.wrap("write", err)
	}
	err := f.change("write", func(b schema.Body) (int64, error) {
		return max(b.Size, off+int64(len(p))), f.o.tx.state.Streams.WriteAt(b.Stream, p, off)
	})
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

// Write implements [io.Writer].
func (f *File) Write(p []byte) (int, error) {
	n, err := f.WriteAt(p, f.pos)
	f.pos += int64(n)
	return n, err
}

// Truncate shortens the file, or lengthens it with a hole.
func (f *File) Truncate(size int64) error {
	defer f.o.tx.lock().unlock()
	if err := checkRange(size, 0); err != nil {
		return f.o.wrap("truncate", err)
	}
	return f.change("truncate", func(b schema.Body) (int64, error) {
		if size >= b.Size {
			return size, nil
		}
		return size, f.o.tx.state.Streams.Punch(b.Stream, size, b.Size)
	})
}

// PunchHole makes n bytes at an offset a hole. The size stays.
func (f *File) PunchHole(off, n int64) error {
	defer f.o.tx.lock().unlock()
	if err := checkRange(off, n); err != nil || n == 0 {
		return f.o.wrap("punch", err)
	}
	return f.change("punch", func(b schema.Body) (int64, error) { return b.Size, f.o.tx.state.Streams.Punch(b.Stream, off, off+n) })
}

// Close frees the file's write buffer. It is optional: the commit stores
// whatever was written.
func (f *File) Close() error {
	defer f.o.tx.lock().unlock()
	if !f.o.tx.Writable() || f.o.tx.done.Load() {
		return nil
	}
	return f.o.write("close", func(*schema.Record) error {
		b, err := f.body()
		if err != nil {
			return err
		}
		return f.o.tx.state.Streams.EndRun(b.Stream)
	})
}

// An Extent is a range of a file that is not a hole.
type Extent struct{ Offset, Length int64 }

// Extents lists the ranges that are not holes, in order.
func (f *File) Extents() iter.Seq2[Extent, error] {
	return locked(f.o.tx, func(yield func(Extent, error) bool) {
		b, err := f.body()
		run, more := Extent{Length: int64(len(b.Inline))}, true
		if err == nil && !b.IsInline() && b.Size > 0 {
			err = f.o.tx.state.Streams.Pieces(b.Stream, 0, func(p content.Piece) (bool, error) {
				if p.End > b.Size {
					return false, schema.ErrPastEnd
				}
				if p.Start > run.Offset+run.Length {
					more = run.Length == 0 || yield(run, nil)
					run.Offset = p.Start
				}
				run.Length = p.End - run.Offset
				return more, f.o.tx.readable()
			})
		}
		switch {
		case !more:
		case err != nil:
			yield(Extent{}, f.o.tx.miss(f.o.wrap("read", err)))
		case run.Length > 0:
			yield(run, nil)
		}
	})
}
