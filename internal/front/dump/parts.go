package dump

import (
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A pendingValue gathers the parts of a long attribute or element of the stack,
// which can only be stored whole. They come at once, in order and without holes.
type pendingValue struct {
	size  int64
	data  []byte
	store func([]byte) error
}

var errValueUnfinished = errors.New(`an attribute or push with "size" needs all its lines of type "part" next, in order`)

func newPendingValue(size int64, store func([]byte) error) (*pendingValue, error) {
	if size > coffer.MaxReadSize {
		return nil, fault.Errorf("%w: an attribute or an element of the stack has at most %d bytes; make it a key's value", coffer.ErrTooLarge, coffer.MaxReadSize)
	}
	if size <= 0 {
		return nil, errors.New(`the field "value" is missing`)
	}
	return &pendingValue{size: size, store: store}, nil
}

func (l *loader) loadPart(name string, ln *line) error {
	v, part := l.value, either(ln.Value, ln.ValueBase64)
	if ln.Type != "part" || name != l.path || ln.Offset != int64(len(v.data)) || int64(len(part)) > v.size-ln.Offset {
		return errValueUnfinished
	}
	if v.data = append(v.data, part...); int64(len(v.data)) < v.size {
		return nil
	}
	l.value = nil
	return v.store(v.data)
}
