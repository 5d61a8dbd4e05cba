package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The stack holds both byte strings and items. Its depth is [Info.Depth].

// Push puts a copy of data on the stack.
func (o *Object) Push(data []byte) error { return o.push(schema.ValueOf(data)) }

// PushItem puts an item on the stack.
func (o *Object) PushItem(item uint64) error {
	var v schema.Value
	v.SetItem(item)
	return o.push(v)
}

func (o *Object) push(v schema.Value) error {
	defer o.tx.lock().unlock()
	return o.write("push", func(r *schema.Record) error {
		if len(v.Data.Inline) > MaxReadSize {
			return fault.Refuse(ErrTooLarge, "more than %d bytes could not be popped again", MaxReadSize)
		}
		_, err := o.tx.state.PutEntry(r, schema.FacetStack, r.StackKey(r.Counts[schema.FacetStack]), v, true)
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
	data, err := o.tx.lendAll(v.Data.Body())
	return data, o.wrap("peek", err)
}

// PeekItem is Peek for an item.
func (o *Object) PeekItem() (uint64, error) {
	defer o.tx.lock().unlock()
	return o.peekItem()
}

func (o *Object) peekItem() (uint64, error) {
	v, err := o.top(true)
	return v.Item(), o.wrap("peek", err)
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
	return o.write("pop", func(r *schema.Record) error {
		return o.tx.state.DeleteEntry(r, schema.FacetStack, r.StackKey(r.Counts[schema.FacetStack]-1))
	})
}

func (o *Object) top(wantItem bool) (schema.Value, error) {
	r, err := o.record()
	if err != nil {
		return schema.Value{}, err
	}
	if r.Counts[schema.FacetStack] == 0 {
		return schema.Value{}, errEmptyStack
	}
	v, err := o.tx.state.Value(r.StackKey(r.Counts[schema.FacetStack] - 1))
	switch {
	case errors.Is(err, schema.ErrNoKey):
		err = pager.Damaged("the top of the stack is missing")
	case err == nil && v.IsItem && !wantItem:
		err = fault.Refuse(fs.ErrInvalid, "the top of the stack is an item, not bytes")
	case err == nil && !v.IsItem && wantItem:
		err = fault.Refuse(fs.ErrInvalid, "the top of the stack is bytes, not an item")
	}
	return v, err
}

// StackCursor returns a cursor over the stack, whose first entry is the bottom.
// Its entries have no keys; their Number is their position, from 0.
func (o *Object) StackCursor() *Cursor { return &Cursor{o: o, facet: schema.FacetStack} }
