package block

import (
	"runtime"
	"unsafe"
)

// An Image is a decoded block whose slots lie right behind its entries. It is
// two words, and a lookup through it touches one page of memory and not the Block.
type Image struct {
	Start *byte
	Shape Shape
}

// A Shape depends on a block's content alone: the length of its entries, their
// count, and the length of their common prefix.
type Shape uint32

const (
	maxImageArea  = 1<<16 - 1
	maxImageCount = 1<<11 - 1
)

func (s Shape) areaLen() int   { return int(s & maxImageArea) }
func (s Shape) count() int     { return int(s >> 16 & maxImageCount) }
func (s Shape) prefixLen() int { return int(s >> 27) }

// Image returns the image of a block that has not been changed since it was
// decoded, or the zero Image if it has none.
func (b *Block) Image() Image {
	if !b.slotsBehind || len(b.area) > maxImageArea || len(b.slots) > maxImageCount {
		return Image{}
	}
	return Image{&b.area[0], Shape(len(b.area)) | Shape(len(b.slots))<<16 | Shape(b.prefixLen)<<27}
}

// slotsBehind puts the slots in data's spare capacity, if they fit.
func slotsBehind(data []byte, count int) ([]slot, bool) {
	if count == 0 || cap(data) < slotsOffset(&data[0], len(data))+count*SlotSize {
		return make([]slot, count), false
	}
	return slotsAt(&data[0], len(data), count), true
}

func slotsOffset(start *byte, areaLen int) int {
	return areaLen + int(-(uintptr(unsafe.Pointer(start))+uintptr(areaLen))%SlotSize)
}

func slotsAt(start *byte, areaLen, count int) []slot {
	return unsafe.Slice((*slot)(unsafe.Add(unsafe.Pointer(start), slotsOffset(start, areaLen))), count)
}

// Find returns what is under key. It fetches the entries near a guess along
// with the slots, so that it mostly waits for memory only once.
func (m Image) Find(key []byte, guess Fraction) (Payload, bool) {
	area, slots := unsafe.Slice(m.Start, m.Shape.areaLen()), slotsAt(m.Start, m.Shape.areaLen(), m.Shape.count())
	const window = 10 * cacheLine
	if len(area) >= window {
		w := (*[window]byte)(area[(len(area)-window)*int(guess)>>8:])
		runtime.KeepAlive(uint8(slots[len(slots)-1]) + uint8(slots[len(slots)/2]) + uint8(slots[len(slots)/4]) + uint8(slots[0]) +
			w[0] + w[64] + w[128] + w[192] + w[256] + w[320] + w[384] + w[448] + w[512] + w[576])
	}
	// A key that lacks the prefix gets a wrong head, but equals no entry's.
	want := Head(key[min(m.Shape.prefixLen(), len(key)):])
	i, found := breakTie(slots, area, firstHead(slots, want), want, key)
	if !found {
		return Payload{}, false
	}
	_, valueAt, end, kind := layout(area, slots[i].offset())
	return Payload{area[valueAt:end:end], kind}, true
}
