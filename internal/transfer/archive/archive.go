// Package archive shows NuFX, Binary II, zip and tar files as trees of
// [vfs.Node], and writes such trees into them. docs/reference/archives.md has the rules.
package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"golang.org/x/text/encoding"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// ErrFormat reports a file that is no archive.
var ErrFormat = errors.New("not a NuFX, Binary II, zip or tar archive")

// An Archive is an open archive and its index. It is safe for concurrent use.
type Archive struct {
	name     string
	format   format
	codePage encoding.Encoding // nil unless the user named one
	modified time.Time         // stands in for the times of implied directories
	closers  []io.Closer

	root    *node
	members []*node // in stored order, even those that a later one hides
	damage  []error // what may have cost members
	notes   []error // the first case of each way in which the tree departs from the file
	noted   map[string]bool
	room    int64 // the memory that the index may still take

	owners  owners
	globals map[string]string // the PAX records that a tar's further members inherit

	// add writes the archive again with more members, or says why it cannot.
	add func(*writer, io.Writer) error
}

// Open reads the index of the archive at a host path. The code page, which may
// be nil, is that of names that are not marked as UTF-8. ctx also governs the
// later expansion of a compressed tar.
func Open(ctx context.Context, path string, codePage encoding.Encoding) (*Archive, error) {
	f, err := hostfile.OpenToRead(path)
	if err != nil {
		return nil, err
	}
	a := newArchive(path, codePage)
	a.closers = append(a.closers, f)
	info, err := f.Stat()
	if err == nil {
		a.modified = info.ModTime()
		err = a.load(ctx, io.NewSectionReader(f, 0, info.Size()))
	}
	if err != nil {
		a.Close()
		return nil, fault.About("open", path, err)
	}
	return a, nil
}

func newArchive(name string, codePage encoding.Encoding) *Archive {
	return &Archive{name: name, codePage: codePage, modified: time.Now(), noted: map[string]bool{}, room: math.MaxInt64,
		owners: newOwners(), globals: map[string]string{}}
}

// Compressed headers and implied directories let a small file describe a huge
// tree, so the index's memory is limited by the file's size.
const (
	indexAllowance = 64 << 20
	indexPerByte   = 128
	nodeCost       = 512 // about what a node takes, apart from its text
	entryCost      = 48  // likewise an attribute or an extent
)

var errIndexTooLarge = fault.Errorf("%w: its list of members takes more than %d MiB and %d times the file's size; decompress it first, or extract it with another program",
	coffer.ErrTooLarge, indexAllowance>>20, indexPerByte)

func (a *Archive) spend(bytes int) { a.room -= int64(bytes) }

func (a *Archive) load(ctx context.Context, file *io.SectionReader) error {
	a.room = indexAllowance + indexPerByte*min(file.Size(), 1<<40)
	return a.index(ctx, file)
}

func (a *Archive) index(ctx context.Context, file *io.SectionReader) (err error) {
	a.root = a.newDirectory(nil, "")
	switch a.format = recognize(file); a.format {
	case unknown:
		return refusal(file)
	case nufxFormat:
		err = a.loadNuFX(file)
	case zipFormat:
		err = a.loadZip(ctx, file)
	default:
		err = a.loadTar(ctx, file)
	}
	if a.room < 0 {
		return errIndexTooLarge
	}
	a.finishTree()
	return err
}

// Close closes the file.
func (a *Archive) Close() (err error) {
	for _, c := range a.closers {
		err = errors.Join(err, c.Close())
	}
	a.closers = nil
	return err
}

// Notes says how the tree departs from what is stored, once for each kind.
func (a *Archive) Notes() []error { return a.notes }

// NotesOn returns those notes that a copy of a node from [Archive.Lookup] needs.
func (a *Archive) NotesOn(n vfs.Node) (notes []error) {
	file, ok := n.(*node)
	if !ok || file.isDir() {
		return a.notes
	}
	lost := file.lost
	if file.hides != nil && file.hides.inode != file.inode && !file.replaces {
		lost = append(slices.Clip(lost), hiddenMembers)
	}
	for _, what := range lost {
		notes = append(notes, fmt.Errorf("%s: %s", file.Path(), what))
	}
	return notes
}

func (a *Archive) note(what, name string) {
	if len(a.notes) >= maxDamage {
		what = "there are more kinds of loss than are listed"
	}
	if !a.noted[what] {
		a.noted[what] = true
		a.notes = append(a.notes, fmt.Errorf("%s: %s: first at %q (later cases are not listed)", a.name, what, name))
	}
}

// maxDamage bounds the list of a file that is nothing but damage.
const maxDamage = 100

func (a *Archive) damaged(err error) {
	if len(a.damage) < maxDamage {
		a.damage = append(a.damage, err)
	}
}
