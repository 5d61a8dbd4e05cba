// Package crc16 computes NuFX's checksum: polynomial 0x1021, not reflected.
package crc16

import "sync"

// tables[k][b] is the CRC of byte b followed by k zero bytes.
var tables = sync.OnceValue(func() *[8][256]uint16 {
	t := new([8][256]uint16)
	for b := range t[0] {
		crc := uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
		t[0][b] = crc
	}
	for k := 1; k < len(t); k++ {
		for b := range t[k] {
			crc := t[k-1][b]
			t[k][b] = crc<<8 ^ t[0][crc>>8]
		}
	}
	return t
})

// Update returns crc extended by p.
func Update(crc uint16, p []byte) uint16 {
	t := tables()
	for ; len(p) >= 8; p = p[8:] {
		rest := t[5][p[2]] ^ t[4][p[3]] ^ t[3][p[4]] ^ t[2][p[5]] ^ t[1][p[6]] ^ t[0][p[7]]
		crc = rest ^ t[7][p[0]^byte(crc>>8)] ^ t[6][p[1]^byte(crc)]
	}
	for _, b := range p {
		crc = crc<<8 ^ t[0][b^byte(crc>>8)]
	}
	return crc
}
