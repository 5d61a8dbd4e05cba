package wire

// Binary2Block is the size of a Binary II header, and the unit that members are padded to.
const Binary2Block = 128

// Binary2 is the header of one Binary II member. GS/OS added high parts to
// several fields, far from their low parts.
type Binary2 struct {
	Access, FileType, AuxType uint32
	Created, Modified         [8]byte // in NuFX's form
	Size                      uint32
	Name                      []byte
	Directory                 bool
	Phantom                   bool // a note to the receiving program, not a file
	Squeezed                  bool // as flagged; writers often omit it
	Following                 int
}

// ParseBinary2 reports whether p starts with a Binary II header, and returns it.
func ParseBinary2(p []byte) (h Binary2, ok bool) {
	if len(p) < Binary2Block || string(p[:3]) != "\nGL" || p[18] != 2 || p[23] > 64 {
		return h, false
	}
	h = Binary2{
		Access:    uint32(p[3]) | uint32(p[111])<<8,
		FileType:  uint32(p[4]) | uint32(p[112])<<8,
		AuxType:   uint32(le.Uint16(p[5:])) | uint32(le.Uint16(p[109:]))<<16,
		Modified:  prodosDate(p[10:]),
		Created:   prodosDate(p[14:]),
		Size:      le.Uint32(p[20:])&0xFFFFFF | uint32(p[116])<<24,
		Name:      p[24:][:p[23]],
		Directory: p[4] == 0x0F || p[7] == 0x0D,
		Phantom:   p[124] != 0,
		Squeezed:  p[125]&0x80 != 0,
		Following: int(p[127]),
	}
	if h.Directory {
		h.Size = 0 // BLU states the directory's length but stores nothing
	}
	return h, true
}

func prodosDate(p []byte) [8]byte {
	date := le.Uint16(p)
	if date == 0 {
		return [8]byte{}
	}
	year, month, day := byte(date>>9), byte(date>>5&15), byte(date&31)
	if year < 40 {
		year += 100
	}
	return [8]byte{0, p[2] & 63, p[3] & 31, year, day - 1, month - 1}
}

// setBinary2Size makes the header p describe a lone member of the given size.
func setBinary2Size(p []byte, size uint32) {
	blocks := uint32((int64(size) + 511) / 512)
	p[20], p[21], p[22], p[116] = byte(size), byte(size>>8), byte(size>>16), byte(size>>24)
	le.PutUint16(p[8:], uint16(blocks))
	le.PutUint16(p[114:], uint16(blocks>>16))
	le.PutUint32(p[117:], blocks)
}
