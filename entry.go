package coffer

import "github.com/cofferfs/coffer/internal/engine/schema"

// An Entry is one element of a facet, as a cursor or an iterator found it.
type Entry struct {
	// Key must not be changed, and stays valid after the transaction.
	Key []byte

	// Item is that of a dictionary's entry or a member, or of a stack's entry if IsItem.
	Item uint64
	// Number is a member's name, or a position in the stack.
	Number uint64
	IsItem bool

	o             *Object
	entry, stored []byte
}

// Value returns the entry's bytes, as [Object.Get] does.
func (e Entry) Value() ([]byte, error) {
	if data, ok := schema.Plain(e.stored); ok {
		return data, nil
	}
	return e.largeValue()
}

func (e *Entry) largeValue() ([]byte, error) {
	if e.IsItem || e.o == nil {
		return nil, nil
	}
	if v, err := schema.DecodeValue(e.stored); err == nil && v.Data.ID == 0 {
		return v.Data.Inline, nil
	}
	// The stream may have been replaced since, so it is looked up again.
	defer e.o.tx.lock().unlock()
	b, err := e.Open().body()
	if err != nil {
		return nil, e.o.wrap("get", err)
	}
	data, err := e.o.tx.lendAll(b)
	return data, e.o.wrap("get", err)
}

// Size returns the length of the entry's value without reading it.
func (e Entry) Size() int64 {
	v, err := schema.DecodeValue(e.stored)
	if err != nil || e.IsItem {
		return 0
	}
	return v.Data.Body().Size
}

// Open opens the entry's value as a stream, for reading.
func (e Entry) Open() *File { return &File{o: e.o, entry: e.entry, readOnly: true} }
