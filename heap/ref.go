package heap

// A Ref identifies an allocation wherever it lies in memory, and can be stored
// in another. The zero Ref is nil. One into a permanent category means the same
// after the heap is reopened.
type Ref uint64

// A Ref is, from the top, a tag, the id of a span and a slot in that span. The
// tag is the span's random stamp plus the number of times the slot was freed.
const (
	slotBits = 13
	idBits   = 25
	tagBits  = 64 - idBits - slotBits
	tagMask  = 1<<tagBits - 1

	// firstPermanent is the lowest id of a span in a permanent category.
	firstPermanent = 1 << (idBits - 1)
)

func makeRef(tag, id uint32, slot int) Ref {
	return Ref(tag)<<(idBits+slotBits) | Ref(id)<<slotBits | Ref(slot)
}

func (r Ref) tag() uint32     { return uint32(r >> (idBits + slotBits)) }
func (r Ref) id() uint32      { return uint32(r>>slotBits) & (1<<idBits - 1) }
func (r Ref) slot() int       { return int(r & (1<<slotBits - 1)) }
func (r Ref) permanent() bool { return r.id() >= firstPermanent }
