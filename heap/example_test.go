package heap_test

import (
	"errors"
	"fmt"
	"io/fs"
	"log"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
)

type visit struct {
	Number   int64
	Previous heap.Ptr[visit]
}

// run adds a visit to a list that outlives it.
func run(db *coffer.DB) error {
	h, err := heap.Open(db, "myapp")
	if err != nil {
		return err
	}
	defer func() { _ = h.Discard() }()

	last, err := heap.Root[visit](h, "visits")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	p, v, err := heap.Alloc[visit](h, -1)
	if err != nil {
		return err
	}
	if v.Previous = last; !last.IsNil() {
		previous, err := last.Get(h)
		if err != nil {
			return err
		}
		v.Number = previous.Number + 1
	}
	fmt.Println("visit", v.Number)
	if err := heap.SetRoot(h, "visits", p); err != nil {
		return err
	}
	return h.Save()
}

func Example() {
	db, err := coffer.OpenMemory(nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	for range 3 {
		if err := run(db); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// visit 0
	// visit 1
	// visit 2
}
