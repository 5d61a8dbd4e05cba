package heap

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxLayout bounds the description of a root's type, in bytes.
const maxLayout = 1 << 20

// A layout describes the memory of a type and of all that its typed references
// reach. It has the names, offsets and kinds of fields, but no names of types,
// so that those can be renamed and moved.
type layout struct {
	of   reflect.Type
	text string
	err  error // if the type cannot live in a heap
}

var (
	layouts sync.Map // from reflect.Type to *layout

	// recentLayouts is indexed by a type's address. A look in layouts would
	// double the cost of an allocation.
	recentLayouts [251]atomic.Pointer[layout]
)

func layoutOf(t reflect.Type) *layout {
	recent := &recentLayouts[reflect.ValueOf(t).Pointer()%uintptr(len(recentLayouts))]
	if l := recent.Load(); l != nil && l.of == t {
		return l
	}
	l, ok := layouts.Load(t)
	if !ok {
		l, _ = layouts.LoadOrStore(t, newLayout(t))
	}
	recent.Store(l.(*layout))
	return l.(*layout)
}

func newLayout(t reflect.Type) *layout {
	d := describer{seen: map[reflect.Type]int{}}
	err := d.describe(t, t.String())
	if err == nil && d.Len() > maxLayout {
		err = fault.New(coffer.ErrTooLarge, "heap: describing %v takes more than %d bytes", t, maxLayout)
	}
	return &layout{t, d.String(), err}
}

// A describer writes a layout. Its text is stored, so it must never change.
type describer struct {
	strings.Builder
	seen map[reflect.Type]int // structs and typed references, numbered from 0 as they are met
}

var refType = reflect.TypeFor[Ref]()

// describe writes a type; path says how it was reached, for an error.
func (d *describer) describe(t reflect.Type, path string) error {
	switch kind := t.Kind(); {
	case t == refType:
		d.WriteString("ref")
	case kind == reflect.Int:
		fmt.Fprintf(d, "int%d", t.Bits())
	case kind == reflect.Uint || kind == reflect.Uintptr:
		fmt.Fprintf(d, "uint%d", t.Bits())
	case reflect.Bool <= kind && kind <= reflect.Complex128:
		d.WriteString(kind.String())
	case kind == reflect.Array:
		fmt.Fprintf(d, "[%d]", t.Len())
		return d.describe(t.Elem(), path+"[i]")
	case kind == reflect.Struct:
		return d.describeStruct(t, path)
	default:
		return fault.Errorf("%w: %s is a %v; use a heap.Ptr, a heap.Slice or an array", ErrPointers, path, t)
	}
	return nil
}

func (d *describer) describeStruct(t reflect.Type, path string) error {
	if n, ok := d.seen[t]; ok {
		fmt.Fprintf(d, "#%d", n)
		return nil
	}
	d.seen[t] = len(d.seen)
	// A Ptr or a Slice, or a type defined as one, is known by its private field.
	if t.NumField() == 2 && t.Field(1).PkgPath == refType.PkgPath() {
		d.WriteString(t.Field(1).Name + " ")
		return d.describe(t.Field(0).Type.Elem().Elem(), path)
	}
	fmt.Fprintf(d, "struct(%d){", t.Size())
	for i := range t.NumField() {
		field := t.Field(i)
		if i > 0 {
			d.WriteString("; ")
		}
		fmt.Fprintf(d, "%s@%d ", field.Name, field.Offset)
		if err := d.describe(field.Type, path+"."+field.Name); err != nil {
			return err
		}
	}
	d.WriteString("}")
	return nil
}

// aroundDifference returns the parts of two layouts where they first differ.
func aroundDifference(a, b string) (string, string) {
	const context = 60
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	cut := func(s string) string {
		if same+context < len(s) {
			s = s[:same+context] + "..."
		}
		if same > context {
			s = "..." + s[same-context:]
		}
		return s
	}
	return cut(a), cut(b)
}
