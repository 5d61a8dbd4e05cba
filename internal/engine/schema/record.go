package schema

import (
	"encoding/binary"
	"io/fs"
	"math"
	"math/bits"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/weave"
)

// RootID is the id of the top of the tree.
const RootID = 1

const defaultBlockSize = 4 << 10

// The kinds of object, as stored.
const (
	KindFile = iota
	KindDirectory
	KindSymlink
	KindFIFO
	KindCharDevice
	KindBlockDevice
	KindSocket
	kindCount
)

var kindModes = [kindCount]fs.FileMode{
	KindDirectory: fs.ModeDir, KindSymlink: fs.ModeSymlink, KindFIFO: fs.ModeNamedPipe,
	KindCharDevice: fs.ModeDevice | fs.ModeCharDevice, KindBlockDevice: fs.ModeDevice, KindSocket: fs.ModeSocket,
}

// KindOf returns the kind of an object with a mode, or -1 if that cannot be stored.
func KindOf(mode fs.FileMode) int { return slices.Index(kindModes[:], mode.Type()) }

// A Record is an object's entry in the table of objects.
type Record struct {
	ID uint64

	Kind, Permissions    uint64
	seconds, nanoseconds uint64 // of the modification time; seconds is an int64
	Size                 uint64
	Parent               uint64 // 0 once the object has been hard-linked
	ExtraLinks           uint64
	fingerprint          uint64
	UID, GID, Device     uint64
	Counts               [facetCount]uint64
	LastMember           uint64
	Seed                 uint64 // of the hash, or 0 if sorted
	BlockSize            uint64 // or 0 for the default
	Changes, WeaveSize   uint64 // of the history
	Drift                uint64 // of the content from the current view
	Target               string
	KeyOrder, ItemOrder  string

	// Dirty says that the state that holds the record has yet to store it.
	Dirty, Removed bool
}

// ProcessOwner returns the owner of what this process makes.
var ProcessOwner = sync.OnceValues(func() (uid, gid uint64) {
	return uint64(max(os.Getuid(), 0)), uint64(max(os.Getgid(), 0))
})

// Mode shows an object that has children as a directory, one that has only content
// as a regular file, and any other as its kind.
func (r *Record) Mode() fs.FileMode {
	mode := kindModes[r.Kind] | posix.FromPermissions(uint32(r.Permissions))
	switch hasChildren := r.Counts[FacetChildren] > 0; {
	case r.Kind == KindFile && hasChildren:
		mode |= fs.ModeDir | mode&0o444>>2
	case r.Kind == KindDirectory && !hasChildren && r.Size > 0:
		mode &^= fs.ModeDir | 0o111
	}
	return mode
}

// Time returns the modification time.
func (r *Record) Time() time.Time { return time.Unix(int64(r.seconds), int64(r.nanoseconds)) }

// SetTime sets the modification time.
func (r *Record) SetTime(t time.Time) {
	r.seconds, r.nanoseconds = uint64(t.Unix()), uint64(t.Nanosecond())
}

// DataBlockSize returns the size of the blocks of the object's data.
func (r *Record) DataBlockSize() int {
	if r.BlockSize == 0 {
		return defaultBlockSize
	}
	return int(r.BlockSize)
}

// HasData reports whether the repository, the dictionary or the stack is in use.
func (r *Record) HasData() bool {
	return r.Counts[FacetRepository]|r.Counts[FacetDictionary]|r.Counts[FacetMembers]|r.Counts[FacetStack] != 0
}

// numbers and texts list the fields in their stored order. New ones go last.
func (r *Record) numbers() [24]*uint64 {
	return [...]*uint64{
		&r.Kind, &r.Permissions, &r.seconds, &r.nanoseconds, &r.Size, &r.Parent, &r.fingerprint,
		&r.UID, &r.GID, &r.Counts[FacetChildren], &r.Counts[FacetAttributes], &r.ExtraLinks, &r.Device,
		&r.Counts[FacetRepository], &r.Counts[FacetDictionary], &r.Counts[FacetMembers], &r.Counts[FacetStack],
		&r.LastMember, &r.Seed, &r.BlockSize, &r.Changes, &r.WeaveSize, &r.Counts[FacetLog], &r.Drift,
	}
}

func (r *Record) texts() [3]*string { return [...]*string{&r.Target, &r.KeyOrder, &r.ItemOrder} }

// Encode appends a bitmap of the numbers that are not zero and those numbers,
// then the same for the texts.
func (r *Record) Encode(dst []byte) []byte {
	var present uint64
	numbers, texts := r.numbers(), r.texts()
	for i, n := range numbers {
		if *n != 0 {
			present |= 1 << i
		}
	}
	dst = binary.AppendUvarint(dst, present)
	for _, n := range numbers {
		if *n != 0 {
			dst = binary.AppendUvarint(dst, *n)
		}
	}
	bitmap := len(dst)
	dst = append(dst, 0)
	for i, text := range texts {
		if *text != "" {
			dst[bitmap] |= 1 << i
			dst = wire.AppendString(dst, *text)
		}
	}
	return dst
}

// DecodeRecord decodes the record of the object with an id.
func DecodeRecord(id uint64, data []byte) (*Record, error) {
	r, in := &Record{ID: id}, wire.Reader{Rest: data}
	numbers, texts := r.numbers(), r.texts()
	for present := in.UpTo(1<<len(numbers) - 1); present != 0; present &= present - 1 {
		*numbers[bits.TrailingZeros64(uint64(present))] = in.Uvarint()
	}
	for present := in.UpTo(1<<len(texts) - 1); present != 0; present &= present - 1 {
		*texts[bits.TrailingZeros64(uint64(present))] = string(in.String())
	}
	if !in.Done() || r.Kind >= kindCount || r.nanoseconds >= 1e9 || r.Size > math.MaxInt64 ||
		r.BlockSize != 0 && !ValidBlockSize(r.BlockSize) || r.Kind > KindDirectory && r.Size|r.Counts[FacetChildren] != 0 ||
		slices.Max(r.Counts[:])|r.ExtraLinks|r.WeaveSize >= 1<<62 || r.Changes > weave.MaxChanges || r.Drift > Written {
		return nil, pager.Damaged("the record of object %d is malformed", id)
	}
	return r, nil
}
