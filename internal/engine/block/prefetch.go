package block

import "runtime"

const cacheLine = 64

// touch starts to fetch a byte of an area without waiting.
// A lookup is a chain of cache misses, and this lets some overlap.
func touch(area []byte, off int) {
	if uint(off) < uint(len(area)) {
		runtime.KeepAlive(area[off])
	}
}

// WarmEnd starts to fetch what an insertion needs.
func (b *Block) WarmEnd() {
	if touch(b.area, len(b.area)-1); b.highWater != nil {
		runtime.KeepAlive(*b.highWater)
	}
	for i := 0; i < min(len(b.slots), 80); i += cacheLine / SlotSize {
		runtime.KeepAlive(b.slots[i])
	}
}

// Warm starts to fetch a block that is about to be read from end to end.
func (b *Block) Warm() {
	var sum byte
	for off, area := 0, b.area[:min(len(b.area), 8<<10)]; off < len(area); off += cacheLine {
		sum += area[off]
	}
	runtime.KeepAlive(sum)
}
