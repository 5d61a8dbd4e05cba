package heap

import (
	"fmt"
	"io/fs"
	"reflect"
	"unsafe"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Ptr is a reference to one T. Its zero value is nil.
//
// T is made of booleans, numbers, arrays, structs, [Ref], Ptr and [Slice]. Any
// other part, even behind a Ptr or Slice, gives [ErrPointers].
type Ptr[T any] struct {
	// Every way to a Ptr that is not nil has checked T, so Get need not. This
	// field forbids conversions, and shows T to reflection. The next one's name
	// is part of stored layouts.
	_   [0]*T
	ptr Ref
}

// A Slice is a reference to a sequence of T, which is limited as for a [Ptr].
// Its zero value is nil.
type Slice[T any] struct {
	_     [0]*T // see Ptr
	slice Ref
}

func sizeOf[T any]() int { return int(unsafe.Sizeof(*(*T)(nil))) }

func valueIn[T any](data []byte) *T { return (*T)(unsafe.Pointer(unsafe.SliceData(data))) }

// Alloc allocates a zero T in a category, and returns its reference and its memory.
func Alloc[T any](h *Heap, category int) (Ptr[T], *T, error) {
	if err := layoutOf(reflect.TypeFor[T]()).err; err != nil {
		return Ptr[T]{}, nil, err
	}
	ref, data, err := h.alloc(category, sizeOf[T]())
	return Ptr[T]{ptr: ref}, valueIn[T](data), err
}

// Cast gives a type to a reference, as for a field that may name one of several.
// [Ptr.Get] checks the size; that the contents are a T is the caller's word.
func Cast[T any](ref Ref) (Ptr[T], error) {
	if err := layoutOf(reflect.TypeFor[T]()).err; err != nil {
		return Ptr[T]{}, err
	}
	return Ptr[T]{ptr: ref}, nil
}

// Ref returns the plain reference, as [Heap.Free] takes it.
func (p Ptr[T]) Ref() Ref { return p.ptr }

// IsNil reports whether p is the zero Ptr.
func (p Ptr[T]) IsNil() bool { return p.ptr == 0 }

// Get returns the value, to read and write. It fails as [Heap.Load] does.
func (p Ptr[T]) Get(h *Heap) (*T, error) {
	data, err := h.Load(p.ptr)
	if err != nil {
		return nil, err
	}
	if len(data) != sizeOf[T]() {
		return nil, errSize[T](len(data))
	}
	return valueIn[T](data), nil
}

func errSize[T any](size int) error {
	return fmt.Errorf("%w: the allocation has %d bytes, and a %v has %d", ErrLayout, size, reflect.TypeFor[T](), sizeOf[T]())
}

// AllocSlice allocates n zero values of T in a category, and returns their
// reference and their memory.
func AllocSlice[T any](h *Heap, category, n int) (Slice[T], []T, error) {
	return makeSlice[T](n, func(size int) (Ref, []byte, error) { return h.alloc(category, size) })
}

func makeSlice[T any](n int, alloc func(size int) (Ref, []byte, error)) (Slice[T], []T, error) {
	switch err := layoutOf(reflect.TypeFor[T]()).err; {
	case err != nil:
		return Slice[T]{}, nil, err
	case sizeOf[T]() == 0:
		return Slice[T]{}, nil, fault.New(fs.ErrInvalid, "heap: a %v takes no bytes, so a slice of them has no length", reflect.TypeFor[T]())
	case n < 0 || n > maxSize/sizeOf[T]():
		return Slice[T]{}, nil, sizeError(n)
	}
	ref, data, err := alloc(n * sizeOf[T]())
	if err != nil {
		return Slice[T]{}, nil, err
	}
	return Slice[T]{slice: ref}, unsafe.Slice(valueIn[T](data), n), nil
}

// Ref returns the plain reference, as [Heap.Free] takes it.
func (s Slice[T]) Ref() Ref { return s.slice }

// IsNil reports whether s is the zero Slice.
func (s Slice[T]) IsNil() bool { return s.slice == 0 }

// Get returns the values, to read and write. It fails as [Heap.Load] does, also
// for a nil Slice. Appending to the result copies it to Go's heap: use Resize.
func (s Slice[T]) Get(h *Heap) ([]T, error) {
	data, err := h.Load(s.slice)
	if err != nil {
		return nil, err
	}
	size := sizeOf[T]()
	if size == 0 || len(data)%size != 0 {
		return nil, errSize[T](len(data))
	}
	return unsafe.Slice(valueIn[T](data), len(data)/size), nil
}

// Resize is [Heap.Realloc] to n values. Use the results in place of s and of
// its memory.
func (s Slice[T]) Resize(h *Heap, n int) (Slice[T], []T, error) {
	return makeSlice[T](n, func(size int) (Ref, []byte, error) { return h.realloc(s.slice, size) })
}

// SetRoot is [Heap.SetRoot], and records the layout of T for [Root] to check.
func SetRoot[T any](h *Heap, name string, p Ptr[T]) error {
	if _, err := p.Get(h); err != nil {
		return err
	}
	return h.setRoot(name, root{p.ptr, layoutOf(reflect.TypeFor[T]()).text})
}

// Root returns a root that the function [SetRoot] set, or fs.ErrNotExist.
//
// It gives [ErrLayout] if T, or a type that it reaches through a Ptr or Slice,
// differs from the one recorded in the name, order, offset or kind of a field.
// The names of types do not count.
func Root[T any](h *Heap, name string) (Ptr[T], error) {
	want := layoutOf(reflect.TypeFor[T]())
	if want.err != nil {
		return Ptr[T]{}, want.err
	}
	h.mu.Lock()
	r, err := h.findRoot(name)
	h.mu.Unlock()
	switch {
	case err != nil:
		return Ptr[T]{}, err
	case r.layout == "":
		return Ptr[T]{}, fault.Errorf("%w: root %q was set without a type; read it with Heap.Root", ErrLayout, name)
	case r.layout != want.text:
		was, is := aroundDifference(r.layout, want.text)
		return Ptr[T]{}, fault.Errorf("%w: root %q was set as %q, but %v is %q; read it with its old type, or free its categories and build it again",
			ErrLayout, name, was, want.of, is)
	}
	return Ptr[T]{ptr: r.ref}, nil
}
