package nufx

import (
	"encoding/binary"
	"io"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// The usual values of [Attributes.Access].
const (
	Unlocked = 0xE3
	Locked   = 0x21
)

// ProDOS storage types. A disk record keeps its block size in the same field.
const (
	storageSeedling  = 1
	storageSapling   = 2
	storageTree      = 3
	storageForked    = 5
	storageDirectory = 0x0D
	minBlockSize     = 16
	diskBlockSize    = 512
)

const (
	fileSystemProDOS = 1
	fileSystemDOS33  = 2
	fileSystemHFS    = 6

	badMacSeparator = '?' // with fileSystemHFS, it stands for a colon
	maxComment      = 64 << 10
)

// Attributes are what a record says about its file.
type Attributes struct {
	FileSystem uint16 // GS/OS's number for the file's origin: 1 ProDOS, 2 DOS 3.3, 6 HFS; 0 unknown
	Access     uint32 // ProDOS bits: 0x80 destroy, 0x40 rename, 0x20 backup, 4 invisible, 2 write, 1 read
	FileType   uint32
	AuxType    uint32 // for a disk image, its number of blocks

	Created, Modified, Archived Date

	OptionList []byte // GS/OS's data for the file system
}

// IsLocked reports whether the file may be read and nothing else.
func (a Attributes) IsLocked() bool { return a.Access&^0x20 == 0x01 }

// HFSType returns the Macintosh type and creator, if there is an option list to hold them.
func (a Attributes) HFSType() (fileType, creator uint32, ok bool) {
	if len(a.OptionList) < 8 {
		return 0, 0, false
	}
	return binary.BigEndian.Uint32(a.OptionList), binary.BigEndian.Uint32(a.OptionList[4:]), true
}

// Record is a file, disk image or directory in an archive. Its fields are for
// reading: change them through the [Archive].
type Record struct {
	// Path is the name made safe: relative, divided by slashes, and without
	// "..". It may still hold characters that a host refuses.
	Path string
	// Name is the name as stored, in UTF-8, or UNKNOWN if there is none. It is
	// not safe to use as a path.
	Name      string
	Separator rune // divides Name; 0 if it is not a path
	Attributes
	Version int       // of the record format, 0 to 3
	Threads []*Thread // as stored; see [Record.Forks] for those that count

	archive *Archive
	index   int         // in archive.records, or notStored
	header  wire.Record // as stored
	name    name
	forks   []*Thread
	isDir   bool

	offset, headerSize, size int64
}

const notStored = -1

// IsDir reports whether the record stands for a directory. Most directories
// have no record, and are implied by paths.
func (r *Record) IsDir() bool { return r.isDir }

// Forks returns the record's contents in stored order: a disk image, or a data
// fork and perhaps a resource fork, or nothing for a directory. It includes the
// empty forks that GS/ShrinkIt leaves out, and omits threads that conflict with
// earlier ones.
func (r *Record) Forks() []*Thread { return slices.Clone(r.forks) }

// Thread returns the thread of that kind that counts, or nil.
func (r *Record) Thread(kind Kind) *Thread {
	if kind.isData() {
		return findThread(r.forks, kind)
	}
	return findThread(r.Threads, kind)
}

func findThread(threads []*Thread, kind Kind) *Thread {
	for _, t := range threads {
		if t.Kind == kind {
			return t
		}
	}
	return nil
}

var lineEndsToLF = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Comment returns the record's comment in UTF-8 with LF line ends, or "" if it has none.
func (r *Record) Comment() (string, error) {
	t := r.Thread(Comment)
	if t == nil {
		if t = r.Thread(oldComment); t == nil {
			return "", nil
		}
	}
	if t.size > maxComment {
		return "", r.errorf("%w: a comment of %d bytes is past the limit of %d", ErrDamaged, t.size, maxComment)
	}
	in, err := t.Open()
	if err != nil {
		return "", err
	}
	defer in.Close()
	text, err := io.ReadAll(in)
	return lineEndsToLF.Replace(decodeText(string(text))), err
}

func isBadMac(h *wire.Record) bool {
	return h.FileSystem == fileSystemHFS && h.Separator == badMacSeparator
}

// blockSize returns the block size of a disk record, mending known mistakes.
func blockSize(h *wire.Record) uint16 {
	earlyGSHK := h.FileSystem == fileSystemDOS33 && h.AuxType == 280 && h.Storage == 256
	if h.Storage < minBlockSize || earlyGSHK {
		return diskBlockSize
	}
	return h.Storage
}

// load makes r describe the header stored at offset. The threads, if given,
// are the handles to use for its thread table; nil ones are made.
func (r *Record) load(h wire.Record, offset, headerSize int64, threads []*Thread) {
	r.header, r.offset, r.headerSize, r.size = h, offset, headerSize, headerSize
	r.Version, r.Attributes = int(h.Version), attributesOf(&h)
	for _, t := range slices.Concat(r.Threads, r.forks) {
		t.gone = true
	}
	r.Threads = make([]*Thread, len(h.Threads))
	copy(r.Threads, threads)
	for i, entry := range h.Threads {
		if r.Threads[i] == nil {
			r.Threads[i] = new(Thread)
		}
		r.Threads[i].load(r, entry, r.size)
		r.size += int64(entry.StoredSize)
	}
	r.chooseForks()
}

func (r *Record) chooseForks() {
	before := r.forks
	implied := func(kind Kind) *Thread {
		if t := findThread(before, kind); t != nil && t.implied {
			t.gone = false // the caller's handle stays good
			return t
		}
		return &Thread{Kind: kind, record: r, implied: true}
	}
	r.forks = nil
	var chosen []Kind
	for _, t := range r.Threads {
		if !slices.ContainsFunc(chosen, t.Kind.excludes) {
			chosen = append(chosen, t.Kind)
			if t.Kind == DataFork || t.Kind == ResourceFork || t.Kind == DiskImage {
				r.forks = append(r.forks, t)
			}
		}
	}
	r.isDir = slices.Contains(chosen, Directory) || len(r.forks) == 0 && r.header.Storage == storageDirectory
	if r.isDir || r.Thread(DiskImage) != nil {
		return
	}
	if r.Thread(DataFork) == nil {
		r.forks = slices.Insert(r.forks, 0, implied(DataFork))
	}
	if r.Thread(ResourceFork) == nil && r.header.Storage == storageForked {
		r.forks = append(r.forks, implied(ResourceFork))
	}
}

func (r *Record) setName(n name) {
	r.name, r.Name, r.Path = n, n.String(), n.path()
	r.Separator = decodeByte(n.separator)
}

func attributesOf(h *wire.Record) Attributes {
	return Attributes{
		FileSystem: h.FileSystem, Access: h.Access, FileType: h.FileType, AuxType: h.AuxType,
		Created: h.Created, Modified: h.Modified, Archived: h.Archived, OptionList: slices.Clone(h.Options),
	}
}

func (a Attributes) storeIn(h *wire.Record) {
	h.FileSystem, h.Access, h.FileType, h.AuxType = a.FileSystem, a.Access, a.FileType, a.AuxType
	h.Created, h.Modified, h.Archived, h.Options = a.Created, a.Modified, a.Archived, slices.Clone(a.OptionList)
}
