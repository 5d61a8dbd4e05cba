package store

import (
	"math/bits"

	"github.com/cofferfs/coffer/internal/engine/wire"
)

// The first byte of a key is its space, which decides how its blocks are kept.
const (
	// Structure is the space of all that is needed to find data. Its blocks are
	// compressed and stored twice, as are the system's and all interior ones.
	Structure = 0x01

	// firstData is the first of the spaces for data that is stored once and
	// read in place, and has no Ref entries. There is one per block size.
	firstData = 0x10

	// A chain's tree lists the keys that each snapshot changed in two more spaces,
	// one of each sort.
	structureLists = 0x02
	dataLists      = 0x18

	spaceCounters  = 0x80 // counter → value
	spaceSnapshots = 0x81 // number → root, time, name
	spaceNames     = 0x82 // a snapshot's name → its number
	spaceShares    = 0x83 // a block's offset → references beyond the first
	spaceFrames    = 0x84 // frame → pointer
	spaceFrameRefs = 0x85 // frame → Ref entries in stored leaves
	spaceOrphans   = 0x86 // frame that may have no references
	spaceHints     = 0x87 // hash of some content → a Ref that may hold it

	// These are not in format 1.
	spaceDependents = 0x88 // frame, and one that is made from it
	spaceSuccessors = 0x89 // a patch's frame → a Ref to the version that replaced it
	spaceChains     = 0x8A // the number of a chain's top → its trees
	spaceAncestors  = 0x8B // a deleted snapshot's id → its parents
	spaceNotes      = 0x8C // an object's id → a number that no snapshot keeps
)

// Block sizes are powers of two within these bounds.
const (
	MinBlockSize = 512
	MaxBlockSize = 64 << 10

	structureBlockSize = 16 << 10
	systemBlockSize    = 8 << 10

	// blockOverhead is what a cached leaf has beside its entries and slots.
	blockOverhead = 16
)

// DataSpace returns the space whose blocks have the given size.
func DataSpace(blockSize int) byte { return firstData + byte(bits.Len(uint(blockSize/MinBlockSize))-1) }

func isData(space byte) bool { return firstData <= space && space <= dataLists }

func isSystem(space byte) bool { return space >= spaceCounters }

func leafSize(space byte) int {
	switch {
	case space == dataLists:
		return systemBlockSize
	case isData(space):
		return MinBlockSize<<(space-firstData) - blockOverhead
	case isSystem(space):
		return systemBlockSize
	}
	return structureBlockSize
}

func systemKey(space byte, n uint64) []byte {
	return wire.AppendOrdered(append(make([]byte, 0, 10), space), n)
}

func systemNumber(key []byte) uint64 {
	r := wire.Reader{Rest: key[1:]}
	return r.Ordered()
}
