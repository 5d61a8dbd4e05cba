package wire

import (
	"bytes"
	"slices"
)

// A file holds junk, a Binary II header, a self-extractor and then NuFX; each
// but the last is optional.
const (
	MaxJunk = 1024
	seaSize = 12005
	// ProbeSize is how much of a file Probe needs.
	ProbeSize = MaxJunk + Binary2Block + seaSize + MasterSize
	// MaxOverhead is the most that Wrap adds to the length of the NuFX data.
	MaxOverhead = ProbeSize + Binary2Block
)

// The self-extractor is a GS/OS program whose second segment holds the archive.
const (
	seaMagic       = "\xA2\x2E\x00\x00" // the length of the first segment
	seaSegmentSize = 11938
	seaLength      = 11946
	seaDataLength  = 12001
	seaOverhead    = 68
)

// Layout says what a file holds and where.
type Layout struct {
	Junk         int
	BXY, SEA     bool
	Prefix       []byte // everything before the master header, or before plain Binary II
	PlainBinary2 bool
	Master       Master
	BadMaster    bool // the master header fails its CRC
}

// Probe examines the start of a file. With binary2 it does not look inside a
// Binary II header for NuFX.
func Probe(head []byte, binary2 bool) (Layout, bool) {
	for junk := range min(len(head), MaxJunk+1) {
		l, at := Layout{Junk: junk}, junk
		member, wrapped := ParseBinary2(head[at:])
		if wrapped {
			l.BXY, at = true, at+Binary2Block
		}
		if bytes.HasPrefix(head[at:], []byte(seaMagic)) && len(head) >= at+seaSize {
			l.SEA, at = true, at+seaSize
		}
		master, found, sound := parseMaster(head[at:])
		// Among junk only the CRC tells a master header from a chance match.
		// A header with more members to follow is no wrapper.
		if found && (sound || junk == 0) && !binary2 && member.Following == 0 {
			l.Prefix, l.Master, l.BadMaster = slices.Clone(head[:at]), master, !sound
			return l, true
		}
		if wrapped {
			return Layout{Junk: junk, Prefix: slices.Clone(head[:junk]), PlainBinary2: true}, true
		}
	}
	return Layout{}, false
}

// Wrap returns what goes before and after NuFX data of the given length.
func (l Layout) Wrap(length uint32) (prefix, suffix []byte) {
	prefix = slices.Clone(l.Prefix)
	if l.SEA {
		stub := prefix[len(prefix)-seaSize:]
		le.PutUint32(stub[seaSegmentSize:], length+seaOverhead)
		le.PutUint32(stub[seaLength:], length)
		le.PutUint32(stub[seaDataLength:], length)
		suffix = []byte{0} // ends the segment
		length += seaSize + 1
	}
	if l.BXY {
		setBinary2Size(prefix[l.Junk:], length)
		suffix = append(suffix, make([]byte, -length%Binary2Block)...)
	}
	return prefix, suffix
}
