package nufx

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// Options adjust reading. nil gives the defaults.
type Options struct {
	// BinaryII reads a .bxy or .bse as the Binary II archive that it also is,
	// with the NuFX archive as its one member.
	BinaryII bool
	// OnDamage, if set, is told of each damaged header and of a cut-short
	// archive, and the other records are listed. Otherwise these fail the open.
	OnDamage func(error)
}

// Info describes an archive as a whole.
type Info struct {
	Created, Modified Date
	Records           int  // as the first header claims; 0 for Binary II
	BinaryII          bool // it is plain Binary II, not NuFX
	BXY, SEA          bool // it is wrapped in a Binary II header, a self-extractor, or both
	Junk              int  // bytes before the archive and its wrappers
}

// Archive is an open archive.
type Archive struct {
	src     io.ReaderAt
	layout  wire.Layout
	end     int64 // of the last record
	records []*Record
	byPath  func() map[string][]*Record // by FoldPath, built on first use
	tree    func() *node                // likewise
	closed  bool

	file     file        // nil if the caller owns src, or the file does not exist yet
	path     string      // absolute, when editing
	stat     fs.FileInfo // of file, when last read or written
	readOnly error       // why changes are refused, or nil
	queue    queue
}

// file is what an archive needs of an *os.File. Tests make it fail.
type file interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
	Stat() (fs.FileInfo, error)
}

var errNotOpenedToEdit = fmt.Errorf("nufx: %w: open it with Edit", ErrReadOnly)

// Open opens the named archive for reading.
func Open(name string, opts *Options) (*Archive, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	a := &Archive{readOnly: errNotOpenedToEdit}
	if err = a.attach(f); err == nil {
		err = a.scan(a.stat.Size(), opts)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return a, nil
}

// NewReader opens the archive in the first size bytes of r for reading.
func NewReader(r io.ReaderAt, size int64, opts *Options) (*Archive, error) {
	a := &Archive{src: io.NewSectionReader(r, 0, size), readOnly: errNotOpenedToEdit}
	if err := a.scan(size, opts); err != nil {
		return nil, err
	}
	return a, nil
}

// Edit opens the named archive for reading and changing. A missing or empty
// file is a new archive, which the first flush writes. Plain Binary II and
// damaged archives are refused: copy their records into a new one.
func Edit(name string) (*Archive, error) {
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	a := &Archive{path: path}
	a.setRecords(nil)
	f, err := os.OpenFile(name, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return a, nil
	} else if err != nil {
		return nil, err
	}
	if err := a.scanToEdit(f); err != nil {
		f.Close()
		return nil, err
	}
	return a, nil
}

// maxPadding is the most that a file transfer is taken to add after an archive.
const maxPadding = 1024 + wire.Binary2Block

func (a *Archive) scanToEdit(f *os.File) (err error) {
	// A flush replaces the file, not a link to it.
	if a.path, err = filepath.EvalSymlinks(a.path); err != nil {
		return err
	}
	if err := a.attach(f); err != nil {
		return err
	}
	if !a.stat.Mode().IsRegular() {
		return fmt.Errorf("nufx: %w: it is not a regular file", ErrReadOnly)
	}
	if a.stat.Size() == 0 {
		return nil
	}
	if err := a.scan(a.stat.Size(), nil); errors.Is(err, ErrDamaged) {
		return fault.Errorf("%w; copy what is readable into a new archive", err)
	} else if err != nil {
		return err
	}
	if a.layout.PlainBinary2 {
		return fault.Errorf("nufx: %w: Binary II cannot be edited; copy its files into a NuFX archive", ErrReadOnly)
	}
	return a.checkTail()
}

// checkTail refuses to edit if what follows the last record, which a flush drops, is more than padding.
func (a *Archive) checkTail() error {
	tail := make([]byte, min(a.stat.Size()-a.end, wire.Binary2Block+wire.MasterSize))
	if err := wire.ReadFull(a.src, tail, a.end); err != nil {
		return err
	}
	if _, another := wire.Probe(tail, false); another || bytes.HasPrefix(tail, []byte(wire.RecordMagic)) {
		return fault.Errorf("nufx: %w: an edit would drop uncounted records at its end; copy its records into a new archive", ErrReadOnly)
	}
	if a.layout.Junk > 0 && a.stat.Size()-a.end > maxPadding {
		return fault.Errorf("nufx: %w: it lies inside another file, which an edit would destroy; extract it first", ErrReadOnly)
	}
	return nil
}

func (a *Archive) attach(f file) (err error) {
	a.file, a.src = f, f
	a.stat, err = f.Stat()
	return err
}

func (a *Archive) scan(size int64, opts *Options) error {
	s, err := newScanner(a, size, opts)
	if err != nil {
		return err
	}
	var records []*Record
	for {
		switch r, err := s.next(); {
		case err == nil:
			records = append(records, r)
		case errors.Is(err, io.EOF):
			a.end = s.offset
			a.setRecords(records)
			return nil
		case errors.Is(err, ErrDamaged) && opts != nil && opts.OnDamage != nil:
			opts.OnDamage(err)
		default:
			return err
		}
	}
}

func (a *Archive) setRecords(records []*Record) {
	for _, r := range a.records {
		r.index = notStored
	}
	for i, r := range records {
		r.index = i
	}
	a.records = records
	a.tree = sync.OnceValue(func() *node { return buildTree(records) })
	a.byPath = sync.OnceValue(func() map[string][]*Record {
		index := make(map[string][]*Record, len(records))
		for _, r := range records {
			key := FoldPath(r.Path)
			index[key] = append(index[key], r)
		}
		return index
	})
}

// Info describes the archive.
func (a *Archive) Info() Info {
	l := &a.layout
	return Info{
		Created: l.Master.Created, Modified: l.Master.Modified, Records: int(l.Master.Records),
		BinaryII: l.PlainBinary2, BXY: l.BXY, SEA: l.SEA, Junk: l.Junk,
	}
}

// Records returns the records in stored order.
func (a *Archive) Records() []*Record { return slices.Clone(a.records) }

// Lookup returns the first record with that [Record.Path], ignoring case, or
// nil. It uses an index.
func (a *Archive) Lookup(path string) *Record {
	if found := a.byPath()[FoldPath(path)]; len(found) > 0 {
		return found[0]
	}
	return nil
}

// Close drops any queued changes and closes the file.
func (a *Archive) Close() error {
	if a.closed {
		return nil
	}
	a.Abort()
	a.closed, a.readOnly = true, fmt.Errorf("nufx: %w", fs.ErrClosed)
	if a.file == nil {
		return nil
	}
	return a.file.Close()
}
