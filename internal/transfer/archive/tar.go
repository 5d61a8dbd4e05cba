package archive

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	blockSize = 512

	// maxHeaders covers the standard reader's 1 MiB each of long name, long
	// link, PAX records and sparse map.
	maxHeaders = 5 << 20
)

func padded(n int64) int64 { return n + -n&(blockSize-1) }

// isTarHeader verifies the checksum, which is the only mark that old tars have.
func isTarHeader(block *[blockSize]byte) bool {
	var unsigned, signed int64
	for i, b := range block {
		if 148 <= i && i < 156 {
			b = ' '
		}
		unsigned, signed = unsigned+int64(b), signed+int64(int8(b))
	}
	sum, err := strconv.ParseInt(strings.Trim(string(block[148:156]), " \x00"), 8, 64)
	return err == nil && (sum == unsigned || sum == signed)
}

func (a *Archive) loadTar(ctx context.Context, file *io.SectionReader) error {
	var data io.ReaderAt = file
	s := &tarStream{ctx: ctx, r: io.NewSectionReader(file, 0, file.Size())}
	whole := func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(file, 0, file.Size())), nil }
	if a.format != plainTar {
		whole = func() (io.ReadCloser, error) {
			r, err := a.format.expand(ctx, file)
			return interruptible{r, ctx}, err
		}
		r, err := whole()
		if err != nil {
			return err
		}
		defer r.Close()
		spool := &spool{start: whole}
		data, a.closers = spool, append(a.closers, spool)
		s.r = bufio.NewReaderSize(&spooling{r: r, spool: spool}, 128<<10)
	}
	if a.scanTar(s, data); a.room < 0 {
		return errIndexTooLarge
	}
	end, length := s.next, s.offset
	more := s.drain()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(s.err, errTrailing):
		more = true
	case errors.Is(s.err, io.ErrUnexpectedEOF):
	case errors.Is(s.err, coffer.ErrTooLarge), errors.Is(s.err, errors.ErrUnsupported):
		return s.err
	case s.err != nil:
		return fault.Errorf("damaged (%w), and there is no telling which members are sound; tar itself extracts them unchecked", s.err)
	case more && len(a.members)+len(a.damage) == 0:
		return ErrFormat
	}
	if length < end+blockSize || errors.Is(s.err, io.ErrUnexpectedEOF) {
		a.damaged(errShort)
	}
	for _, n := range a.members[max(len(a.members)-1, 0):] {
		if length < end && n.size > 0 {
			n.broken = errShort
		}
	}
	if more {
		a.note("what follows the end of the tar is not shown", fmt.Sprint("byte ", end))
		return nil
	}
	a.add = func(w *writer, out io.Writer) error {
		old, err := whole()
		if err != nil {
			return err
		}
		defer old.Close()
		w.globals = a.globals
		return w.writeTar(out, a.format, &tarStream{ctx: w.ctx, r: old, next: end}, end)
	}
	return nil
}

// scanTar reads headers until the end mark or the end of the stream. After a
// damaged header it goes on at the next sound one, as tar does.
func (a *Archive) scanTar(s *tarStream, data io.ReaderAt) {
	for r, lost := tar.NewReader(s), false; a.room >= 0; {
		start := s.offset
		h, err := r.Next()
		if err == nil || errors.Is(err, tar.ErrInsecurePath) {
			var stored int64
			if stored, err = a.addTarMember(h, s, data); err == nil {
				s.expect(padded(s.offset + stored))
				lost = false
				continue
			}
		}
		if s.err != nil || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) && (!lost || s.offset == start) {
			if !errors.Is(err, io.EOF) && s.offset >= s.next+blockSize && s.err == nil {
				a.damaged(errShort)
			}
			return
		}
		if errors.Is(err, tar.ErrFieldTooLong) && !lost {
			a.damaged(fmt.Errorf("the header at byte %d is %w: it is past the limit of 1 MiB", s.next, coffer.ErrTooLarge))
		} else if !lost {
			a.damaged(fmt.Errorf("the header at byte %d is damaged: %w", s.next, err))
		}
		if _, err := io.CopyN(io.Discard, s, padded(s.offset)-s.offset); err != nil || s.offset == start {
			return
		}
		s.expect(s.offset)
		r, lost = tar.NewReader(s), true
	}
}

// tarTypes holds the kinds of file other than regular ones, by type flag.
var tarTypes = [256]fs.FileMode{
	tar.TypeDir: fs.ModeDir, tar.TypeSymlink: fs.ModeSymlink, tar.TypeFifo: fs.ModeNamedPipe,
	tar.TypeBlock: fs.ModeDevice, tar.TypeChar: fs.ModeDevice | fs.ModeCharDevice,
}

// The types that GNU tar adds.
const (
	typeDumpDir   = 'D'
	typeContinued = 'M'
	typeLabel     = 'V'
)

// addTarMember returns how many bytes of content follow the header.
func (a *Archive) addTarMember(h *tar.Header, s *tarStream, data io.ReaderAt) (stored int64, _ error) {
	if h.Size > 1<<62 {
		return 0, tar.ErrHeader
	}
	if h.Typeflag == tar.TypeXGlobalHeader {
		return 0, a.readGlobals(h)
	}
	if h.Typeflag == tar.TypeReg && h.Size == 0 && strings.HasSuffix(h.Name, "/") {
		h.Typeflag = tar.TypeDir
	}
	in := a.tarInode(h)
	in.replaces = h.PAXRecords["comment"] == replacesComment
	switch h.Typeflag {
	case typeLabel:
		a.note("a volume's label is left out", h.Name)
		return h.Size, nil
	case tar.TypeDir, tar.TypeFifo:
	case typeDumpDir:
		in.meta.Mode, stored = in.meta.Mode|fs.ModeDir, h.Size
	case typeContinued:
		in.broken, stored = errors.New("its start is in another volume"), h.Size
	case tar.TypeBlock, tar.TypeChar:
		in.meta.Device = uint64(h.Devmajor)<<32 | uint64(uint32(h.Devminor))
	case tar.TypeSymlink:
		in.setTarget(a.tarName(h.Linkname), nil)
	case tar.TypeLink:
		if first := a.exactly(a.tarName(h.Linkname)); first != nil && !first.isDir() {
			in = first.inode
		} else {
			in.broken = fmt.Errorf("it is a hard link to %.100q, which is no file of the archive", h.Linkname)
		}
	default:
		if h.Typeflag != tar.TypeReg && h.Typeflag != tar.TypeCont && h.Typeflag != tar.TypeGNUSparse {
			in.lose(fmt.Sprintf("a member of the unknown type %q is shown as a plain file", h.Typeflag))
		}
		extents, err := storedExtents(h, s.headers)
		if err != nil {
			return 0, err
		}
		a.spend(entryCost * len(extents))
		content := newTarContent(data, s.offset, h.Size, extents)
		in.size, in.open, stored = h.Size, func() (vfs.Content, error) { return content, nil }, content.stored
	}
	a.insert(a.tarName(h.Name), in)
	return stored, nil
}

// tarName keeps the bytes unless the user named a code page, since tar's names
// are those of a host.
func (a *Archive) tarName(name string) string {
	if a.codePage == nil || utf8.ValidString(name) {
		return strings.Clone(name) // or it would keep all of its PAX header in memory
	}
	return strings.Clone(decode(a.codePage, name))
}
