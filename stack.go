package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The stack holds both byte strings and items. Its depth is [Info.Depth].

func (r *record) stackKey(position uint64) []byte {
	return wire.AppendOrdered(r.prefix(nil, facetStack), position)
}

// Push puts a copy of data on the stack.
func (o *Object) Push(data []byte) error { return o.push(value{data: blob{inline: data}}) }

// PushItem puts an item on the stack.
func (o *Object) PushItem(item uint64) error {
	var v value
	v.setItem(item)
	return o.push(v)
}

func (o *Object) push(v value) error {
	defer o.tx.lock().unlock()
	return o.write("push", func(r *record) error {
		if len(v.data.inline) > MaxReadSize {
			return fault.Refuse(ErrTooLarge, "more than %d bytes could not be popped again", MaxReadSize)
		}
		_, err := o.putEntry(facetStack, r.stackKey(r.counts[facetStack]), v, true)
		return err
	})
}

// Peek returns the bytes on top of the stack. An empty stack gives
// fs.ErrNotExist, and an item on top fs.ErrInvalid.
func (o *Object) Peek() ([]byte, error) {
	defer o.tx.lock().unlock()
	return o.peek()
}

func (o *Object) peek() ([]byte, error) {
	v, err := o.top(false)
	if err != nil {
		return nil, o.wrap("peek", err)
	}
	data, err := o.tx.lendAll(v.data.body())
	return data, o.wrap("peek", err)
}

// PeekItem is Peek for an item.
func (o *Object) PeekItem() (uint64, error) {
	defer o.tx.lock().unlock()
	return o.peekItem()
}

func (o *Object) peekItem() (uint64, error) {
	v, err := o.top(true)
	return v.item(), o.wrap("peek", err)
}

// Pop is Peek, and removes what it returns.
func (o *Object) Pop() ([]byte, error) {
	defer o.tx.lock().unlock()
	data, err := o.peek()
	return data, o.pop(err)
}

// PopItem is Pop for an item.
func (o *Object) PopItem() (uint64, error) {
	defer o.tx.lock().unlock()
	item, err := o.peekItem()
	return item, o.pop(err)
}

func (o *Object) pop(peekErr error) error {
	if peekErr != nil {
		return o.wrap("pop", peekErr)
	}
	return o.write("pop", func(r *record) error { return o.deleteEntry(facetStack, r.stackKey(r.counts[facetStack]-1)) })
}

func (o *Object) top(wantItem bool) (value, error) {
	r, err := o.record()
	if err != nil {
		return value{}, err
	}
	if r.counts[facetStack] == 0 {
		return value{}, errEmptyStack
	}
	v, err := o.tx.getValue(r.stackKey(r.counts[facetStack] - 1))
	switch {
	case errors.Is(err, errNoKey):
		err = pager.Damaged("the top of the stack is missing")
	case err == nil && v.isItem && !wantItem:
		err = fault.Refuse(fs.ErrInvalid, "the top of the stack is an item, not bytes")
	case err == nil && !v.isItem && wantItem:
		err = fault.Refuse(fs.ErrInvalid, "the top of the stack is bytes, not an item")
	}
	return v, err
}

// StackCursor returns a cursor over the stack, whose first entry is the bottom.
// Its entries have no keys; their Number is their position, from 0.
func (o *Object) StackCursor() *Cursor { return &Cursor{o: o, facet: facetStack} }
