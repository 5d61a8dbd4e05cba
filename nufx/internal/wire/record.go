// Package wire reads and writes the headers of NuFX and Binary II. It knows
// their layout and limits, and leaves their meaning to package nufx.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cofferfs/coffer/nufx/internal/crc16"
)

var le = binary.LittleEndian

// RecordMagic opens each record.
const RecordMagic = "N\xF5F\xD8"

// Limits on what is read. They bound what a false header can allocate.
const (
	MaxVersion    = 3
	MaxAttributes = 1024
	MaxThreads    = 256
	MaxName       = 8000
)

const (
	fixedSize  = 56 // through the dates
	threadSize = 16
)

// ErrCRC comes with a header that parsed but fails its CRC.
var ErrCRC = errors.New("header CRC does not match")

// Malformed describes bytes that are not a header.
type Malformed string

func (m Malformed) Error() string { return string(m) }

// ErrTruncated reports input that ends inside a header.
const ErrTruncated = Malformed("the archive is cut short")

// Record is a record header. The contents of its threads follow it in order.
//
//	magic:4 crc:2 attribCount:2 version:2 threads:4 fileSystem:2 separator:2
//	access:4 fileType:4 auxType:4 storage:2 created:8 modified:8 archived:8
//	[ optionSize:2 options pad ] spare nameLength:2 | name, thread table
//
// attribCount is the offset of the bar. Version 0 has no options.
type Record struct {
	Version, FileSystem         uint16
	Separator, Flags            byte
	Access, FileType, AuxType   uint32
	Storage                     uint16
	Created, Modified, Archived [8]byte
	Options, Spare, Name        []byte
	Threads                     []Thread
}

// Thread is an entry of a record's thread table.
type Thread struct {
	Class, Format, Kind, CRC uint16
	Size, StoredSize         uint32
}

// ReadFull fills p from offset off, or fails with ErrTruncated or src's error.
func ReadFull(src io.ReaderAt, p []byte, off int64) error {
	if len(p) == 0 {
		return nil
	}
	n, err := src.ReadAt(p, off)
	if n == len(p) {
		return nil
	}
	if errors.Is(err, io.EOF) {
		return ErrTruncated
	}
	return err
}

// ReadRecord parses the header at off and returns its length. With ErrCRC the
// results are still filled in.
func ReadRecord(src io.ReaderAt, off int64) (h Record, length int64, err error) {
	var p []byte
	extend := func(to int) error {
		have := len(p)
		p = append(p, make([]byte, to-have)...)
		return ReadFull(src, p[have:], off+int64(have))
	}
	if err := extend(fixedSize + 2); err != nil {
		return h, 0, err
	}
	attributes, threads := int(le.Uint16(p[6:])), le.Uint32(p[10:])
	h = Record{
		Version: le.Uint16(p[8:]), FileSystem: le.Uint16(p[14:]), Separator: p[16], Flags: p[17],
		Access: le.Uint32(p[18:]), FileType: le.Uint32(p[22:]), AuxType: le.Uint32(p[26:]), Storage: le.Uint16(p[30:]),
		Created: [8]byte(p[32:]), Modified: [8]byte(p[40:]), Archived: [8]byte(p[48:]),
	}
	switch {
	case string(p[:4]) != RecordMagic:
		return h, 0, Malformed("no record header is there")
	case h.Version > MaxVersion:
		return h, 0, malformed("record version %d is past the last known, %d", h.Version, MaxVersion)
	case attributes < len(p) || attributes > MaxAttributes:
		return h, 0, malformed("%d bytes of attributes are outside the limits of %d to %d", attributes, len(p), MaxAttributes)
	case threads > MaxThreads:
		return h, 0, malformed("%d threads are past the limit of %d", threads, MaxThreads)
	}
	if err := extend(attributes); err != nil {
		return h, 0, err
	}
	name := int(le.Uint16(p[attributes-2:]))
	if name > MaxName {
		return h, 0, NameTooLong(int64(name))
	}
	if err := extend(attributes + name + int(threads)*threadSize); err != nil {
		return h, 0, err
	}

	h.Spare, h.Name = p[fixedSize:attributes-2], p[attributes:attributes+name]
	if h.Version > 0 && len(h.Spare) >= 2 {
		claimed, rest := int(le.Uint16(h.Spare)), h.Spare[2:] // GS/ShrinkIt may claim more than is there
		size := min(claimed, len(rest))
		h.Options, h.Spare = rest[:size:size], rest[min(size+size%2, len(rest)):]
	}
	for t := p[attributes+name:]; len(t) > 0; t = t[threadSize:] {
		h.Threads = append(h.Threads, Thread{
			Class: le.Uint16(t), Format: le.Uint16(t[2:]), Kind: le.Uint16(t[4:]), CRC: le.Uint16(t[6:]),
			Size: le.Uint32(t[8:]), StoredSize: le.Uint32(t[12:]),
		})
	}
	if crc16.Update(0, p[6:]) != le.Uint16(p[4:]) {
		err = ErrCRC
	}
	return h, int64(len(p)), err
}

// NameTooLong describes a name past MaxName.
func NameTooLong(length int64) error {
	return malformed("a name of %d bytes is past the limit of %d", length, MaxName)
}

func malformed(format string, args ...any) error { return Malformed(fmt.Sprintf(format, args...)) }

// Encode returns the header with its CRC.
func (h *Record) Encode() []byte {
	p := make([]byte, fixedSize, 128)
	copy(p, RecordMagic)
	le.PutUint16(p[8:], h.Version)
	le.PutUint32(p[10:], uint32(len(h.Threads)))
	le.PutUint16(p[14:], h.FileSystem)
	p[16], p[17] = h.Separator, h.Flags
	le.PutUint32(p[18:], h.Access)
	le.PutUint32(p[22:], h.FileType)
	le.PutUint32(p[26:], h.AuxType)
	le.PutUint16(p[30:], h.Storage)
	copy(p[32:], h.Created[:])
	copy(p[40:], h.Modified[:])
	copy(p[48:], h.Archived[:])
	if h.Version > 0 {
		p = append(le.AppendUint16(p, uint16(len(h.Options))), h.Options...)
		p = append(p, make([]byte, len(h.Options)%2)...)
	}
	p = le.AppendUint16(append(p, h.Spare...), uint16(len(h.Name)))
	le.PutUint16(p[6:], uint16(len(p)))
	p = append(p, h.Name...)
	for _, t := range h.Threads {
		for _, word := range [...]uint16{t.Class, t.Format, t.Kind, t.CRC} {
			p = le.AppendUint16(p, word)
		}
		p = le.AppendUint32(le.AppendUint32(p, t.Size), t.StoredSize)
	}
	le.PutUint16(p[4:], crc16.Update(0, p[6:]))
	return p
}
