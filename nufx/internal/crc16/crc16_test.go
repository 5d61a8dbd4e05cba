package crc16

import "testing"

func TestCatalogueCheckValues(t *testing.T) {
	const text = "123456789"
	for seed, want := range map[uint16]uint16{0: 0x31C3, 0xFFFF: 0x29B1} {
		for cut := range len(text) {
			if got := Update(Update(seed, []byte(text[:cut])), []byte(text[cut:])); got != want {
				t.Errorf("seed %04X, cut at %d: got %04X, want %04X", seed, cut, got, want)
			}
		}
	}
}
