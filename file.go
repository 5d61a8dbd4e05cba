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
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// MaxReadSize is the most that is returned in one slice. Read anything longer
// through a [File].
const MaxReadSize = 1 << 30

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

// A body is bytes wherever they are kept.
type body struct {
	inline []byte
	stream content.Stream // if it has a Key
	size   int64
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
	data, err := o.tx.readAll(b)
	return data, o.wrap("read", err)
}

// SetContent replaces the object's content.
func (o *Object) SetContent(data []byte) error {
	defer o.tx.lock().unlock()
	return o.setContent(data)
}

func (o *Object) setContent(data []byte) error {
	return o.File().change("write", func(b body) (int64, error) {
		if b.size > 0 {
			if err := o.tx.streams.Punch(b.stream, 0, b.size); err != nil {
				return 0, err
			}
		}
		o.rec.fingerprint = 0 // nothing is left of a partial file
		return int64(len(data)), o.tx.streams.WriteLast(b.stream, data, 0)
	})
}

func (tx *Tx) readAll(b body) ([]byte, error) {
	if b.stream.Key == "" {
		return b.inline, nil
	}
	if b.size > MaxReadSize {
		return nil, fault.Refuse(ErrTooLarge, "%d bytes are too many to read at once; open them as a File", b.size)
	}
	data := make([]byte, b.size)
	if err := tx.readAt(b, data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

// lend returns stored bytes in a form that a caller may be given. A write
// transaction copies them, since it may yet store them.
func (tx *Tx) lend(stored []byte) []byte {
	if tx.owner.edits != nil {
		return bytes.Clone(stored)
	}
	return stored
}

// lendAll is readAll for a caller.
func (tx *Tx) lendAll(b body) ([]byte, error) {
	b.inline = tx.lend(b.inline)
	return tx.readAll(b)
}

// readAt fills p, which lies within b.
func (tx *Tx) readAt(b body, p []byte, off int64) error {
	if b.stream.Key == "" || len(p) == 0 {
		copy(p, b.inline[min(off, int64(len(b.inline))):])
		return nil
	}
	return tx.streams.ReadAt(b.stream, p, off)
}

func (f *File) body() (body, error) {
	r, err := f.o.record()
	if err != nil {
		return body{}, err
	}
	if f.entry == nil {
		return body{stream: contentStream(r.id), size: int64(r.size)}, nil
	}
	v, err := f.o.tx.getValue(f.entry)
	return v.data.body(), err
}

// change runs a write to the file's stream, which returns the new size.
func (f *File) change(op string, write func(body) (int64, error)) error {
	return f.o.write(op, func(r *record) error {
		if f.readOnly {
			return fault.Refuse(ErrReadOnly, "an entry opens for reading; OpenValue opens for writing")
		}
		if f.era.undone {
			return fault.Refuse(ErrTxDone, "it was opened after a savepoint that has been rolled back to; open it again")
		}
		if f.entry != nil {
			return f.o.tx.changeValue(f.entry, write)
		}
		if r.kind > kindDirectory {
			return fault.Refuse(fs.ErrInvalid, "a link, pipe, socket or device has no content")
		}
		size, err := write(body{stream: contentStream(r.id), size: int64(r.size)})
		if err != nil {
			return err
		}
		return f.o.edit(func(r *record) {
			if r.dropFingerprint(); size == 0 {
				r.fingerprint = 0
			}
			r.size = uint64(size)
			r.setTime(time.Now())
			f.o.tx.noteWrite(r)
		})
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
	return b.size, f.o.wrap("stat", err)
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, off int64) (int, error) {
	defer f.o.tx.lock().unlock()
	b, err := f.body()
	if err == nil {
		err = checkRange(off, 0)
	}
	n := int(min(int64(len(p)), max(b.size-off, 0)))
	if err == nil {
		err = f.o.tx.readAt(b, p[:n], off)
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
	case f.pos >= b.size:
		return nil, io.EOF
	case b.stream.Key == "":
		return b.inline[f.pos:], nil
	}
	data := zeros[:]
	err = f.o.tx.streams.Pieces(b.stream, f.pos, func(p content.Piece) (bool, error) {
		if p.Start > f.pos {
			data = data[:min(int64(len(data)), p.Start-f.pos)]
			return false, nil
		}
		stored, err := f.o.tx.streams.Bytes(p)
		if err == nil {
			data = stored[f.pos-p.Start:]
		}
		return false, err
	})
	if err != nil {
		return nil, f.o.wrap("read", err)
	}
	return data[:min(int64(len(data)), b.size-f.pos)], nil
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
	err := f.change("write", func(b body) (int64, error) {
		return max(b.size, off+int64(len(p))), f.o.tx.streams.WriteAt(b.stream, p, off)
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
	return f.change("truncate", func(b body) (int64, error) {
		if size >= b.size {
			return size, nil
		}
		return size, f.o.tx.streams.Punch(b.stream, size, b.size)
	})
}

// PunchHole makes n bytes at an offset a hole. The size stays.
func (f *File) PunchHole(off, n int64) error {
	defer f.o.tx.lock().unlock()
	if err := checkRange(off, n); err != nil || n == 0 {
		return f.o.wrap("punch", err)
	}
	return f.change("punch", func(b body) (int64, error) { return b.size, f.o.tx.streams.Punch(b.stream, off, off+n) })
}

// Close frees the file's write buffer. It is optional: the commit stores
// whatever was written.
func (f *File) Close() error {
	defer f.o.tx.lock().unlock()
	if !f.o.tx.Writable() || f.o.tx.done.Load() {
		return nil
	}
	return f.o.write("close", func(*record) error {
		b, err := f.body()
		if err != nil {
			return err
		}
		return f.o.tx.streams.EndRun(b.stream)
	})
}

// An Extent is a range of a file that is not a hole.
type Extent struct{ Offset, Length int64 }

// Extents lists the ranges that are not holes, in order.
func (f *File) Extents() iter.Seq2[Extent, error] {
	return locked(f.o.tx, func(yield func(Extent, error) bool) {
		b, err := f.body()
		run, more := Extent{Length: int64(len(b.inline))}, true
		if err == nil && b.stream.Key != "" && b.size > 0 {
			err = f.o.tx.streams.Pieces(b.stream, 0, func(p content.Piece) (bool, error) {
				if p.End > b.size {
					return false, errPastEnd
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

var errPastEnd = pager.Damaged("content lies past the end of its file")
