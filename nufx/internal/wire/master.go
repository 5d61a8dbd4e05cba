package wire

import "github.com/cofferfs/coffer/nufx/internal/crc16"

// The master header opens an archive:
//
//	magic:6 crc:2 records:4 created:8 modified:8 version:2 reserved:8 length:4 reserved:6
const (
	MasterSize    = 48
	MasterVersion = 2
	masterMagic   = "N\xF5F\xE9l\xE5"
)

// Master is the master header, without the archive's length: old writers left
// that 0 and interrupted ones 48, so readers walk the records instead.
type Master struct {
	Records           uint32
	Created, Modified [8]byte
	Version           uint16
}

// parseMaster reports whether p starts with the magic, and whether the CRC agrees.
func parseMaster(p []byte) (m Master, found, sound bool) {
	if len(p) < MasterSize || string(p[:len(masterMagic)]) != masterMagic {
		return m, false, false
	}
	m = Master{Records: le.Uint32(p[8:]), Created: [8]byte(p[12:]), Modified: [8]byte(p[20:]), Version: le.Uint16(p[28:])}
	return m, true, crc16.Update(0, p[8:MasterSize]) == le.Uint16(p[6:])
}

// Encode returns the header of an archive of the given length, header included.
func (m Master) Encode(length uint32) []byte {
	p := make([]byte, MasterSize)
	copy(p, masterMagic)
	le.PutUint32(p[8:], m.Records)
	copy(p[12:], m.Created[:])
	copy(p[20:], m.Modified[:])
	le.PutUint16(p[28:], m.Version)
	le.PutUint32(p[38:], length)
	le.PutUint16(p[6:], crc16.Update(0, p[8:]))
	return p
}
