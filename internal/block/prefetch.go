package block

import "runtime"

const cacheLine = 64

// touch starts to fetch a byte of the area without waiting.
// A lookup is a chain of cache misses, and this lets some overlap.
func (b *Block) touch(off int) {
	if uint(off) < uint(len(b.area)) {
		runtime.KeepAlive(b.area[off])
	}
}

// WarmEnd starts to fetch what an insertion needs.
func (b *Block) WarmEnd() {
	if b.touch(len(b.area) - 1); b.highWater != nil {
		runtime.KeepAlive(*b.highWater)
	}
	for i := 0; i < min(len(b.slots), 80); i += cacheLine / SlotSize {
		runtime.KeepAlive(b.slots[i])
	}
}

// Middle returns the addresses that a search is likeliest to read first. The
// block has entries.
func (b *Block) Middle() (slots *uint64, entries *byte) {
	return (*uint64)(&b.slots[len(b.slots)/2]), &b.area[len(b.area)/2]
}

// Warm starts to fetch a block that is about to be read from end to end.
func (b *Block) Warm() {
	var sum byte
	for off, area := 0, b.area[:min(len(b.area), 8<<10)]; off < len(area); off += cacheLine {
		sum += area[off]
	}
	runtime.KeepAlive(sum)
}
