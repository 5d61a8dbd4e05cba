package heap

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxValue bounds what is read under one key: a page with its words, or a root
// with its layout.
const maxValue = maxLayout + 8

// saved ties a heap to its copy in a coffer.
type saved struct {
	db       *coffer.DB
	name     string
	snapshot string // if not empty, the heap cannot be saved

	id        saveID // of the save that the heap came from, or last made
	attempted saveID // of one that failed, but may have committed all the same

	// pin keeps the pages of the unloaded spans readable in source. The heap
	// never rewrites those, so any of its saves will do.
	pin      *coffer.Tx
	source   *coffer.Object
	unloaded int

	buffer  []byte          // for one stored page
	seed    uint64          // of the spans' sums
	dropped map[uint32]bool // spans whose keys the next save deletes
	missed  map[*span]error // failed loads that Bytes could not report
}

func (sv *saved) categoriesPath() string { return "apps/" + sv.name + "/PERMCAT" }
func (sv *saved) infoPath() string       { return "apps/" + sv.name + "/PERMINFO" }

// Open returns a heap whose permanent categories and roots are those last saved
// in db under an application's name, if any. The name is one element of a path.
// Opening writes nothing, and works on a read-only coffer.
//
// Any number of heaps, in any processes, may be open under one name. Each keeps
// seeing the state that it opened, and the first to save wins: see [ErrConflict].
func Open(db *coffer.DB, name string) (*Heap, error) { return open(db, name, "") }

// OpenSnapshot is Open for the heap that a snapshot holds, given by its number
// or name. The heap can be changed in memory, but saving changes gives
// [coffer.ErrReadOnly].
func OpenSnapshot(db *coffer.DB, name, snapshot string) (*Heap, error) {
	if snapshot == "" {
		return nil, fault.New(fs.ErrInvalid, "heap: give the number or the name of a snapshot")
	}
	return open(db, name, snapshot)
}

func open(db *coffer.DB, name, snapshot string) (*Heap, error) {
	if db == nil {
		return nil, fault.New(fs.ErrInvalid, "heap: the coffer is nil; use New for a heap that is not saved")
	}
	if name == "" || name == "." || name == ".." || len(name) > coffer.MaxNameSize || strings.ContainsAny(name, "/\x00") {
		return nil, fault.New(fs.ErrInvalid, "heap: %.80q cannot name an application: use a file name of up to %d bytes", name, coffer.MaxNameSize)
	}
	h := New()
	h.saved = &saved{db: db, name: name, snapshot: snapshot, seed: rand.Uint64(), dropped: map[uint32]bool{}, missed: map[*span]error{}}
	err := h.readDirectory()
	if err != nil || h.saved.unloaded == 0 {
		h.saved.unpin()
	}
	if err != nil {
		return nil, fault.About("open heap", h.saved.categoriesPath(), err)
	}
	return h, nil
}

func (h *Heap) readDirectory() (err error) {
	sv := h.saved
	if sv.pin, err = sv.db.Begin(false); err != nil {
		return err
	}
	tx := sv.pin
	if sv.snapshot != "" {
		if tx, err = tx.At(sv.snapshot); err != nil {
			return err
		}
	}
	var hd head
	if sv.source, hd, err = sv.readHead(tx); err != nil {
		return err
	}
	sv.id = hd.id
	err = eachKey(sv.source, spanPrefix, func(key, value []byte) error {
		s, category, err := decodeRecord(key, value)
		if err == nil {
			h.adopt(s, category)
			sv.unloaded++
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case sv.unloaded != hd.spans:
		return fmt.Errorf("%w: it has %d keys under %q where %q counts %d", coffer.ErrDamaged, sv.unloaded, spanPrefix, headKey, hd.spans)
	case hd.id == saveID{}:
		return nil // any roots are those of a heap that was removed
	}
	return h.readRoots(tx)
}

func (h *Heap) readRoots(tx *coffer.Tx) error {
	info, err := optional(tx.Object(h.saved.infoPath()))
	if err != nil {
		return err
	}
	defer clear(h.roots.changed)
	return eachKey(info, rootPrefix, func(key, value []byte) error {
		r, err := decodeRoot(key, value)
		if err == nil {
			h.roots.set(strings.TrimPrefix(string(key), rootPrefix), r)
		}
		return err
	})
}

// readHead returns the zero head if nothing is saved, and then perhaps no object.
func (sv *saved) readHead(tx *coffer.Tx) (*coffer.Object, head, error) {
	object, err := optional(tx.Object(sv.categoriesPath()))
	if object == nil {
		return nil, head{}, err
	}
	value, err := readValue(object, []byte(headKey), nil)
	if err != nil {
		_, err = optional(object, err)
		return object, head{}, err
	}
	hd, err := decodeHead(value)
	return object, hd, err
}

func optional(object *coffer.Object, err error) (*coffer.Object, error) {
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return object, err
}

// readValue reads into buffer if that is large enough.
func readValue(object *coffer.Object, key, buffer []byte) ([]byte, error) {
	file, err := object.OpenValue(key)
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	switch {
	case err != nil || size == 0:
		return nil, err
	case size > maxValue:
		return nil, malformed(key)
	case size > int64(cap(buffer)):
		buffer = make([]byte, size)
	}
	_, err = file.ReadAt(buffer[:size], 0)
	return buffer[:size], err
}

// eachKey visits the keys that have a prefix, in an object that may be nil.
func eachKey(object *coffer.Object, prefix string, visit func(key, value []byte) error) error {
	if object == nil {
		return nil
	}
	for entry, err := range object.Cursor().Prefix([]byte(prefix)) {
		if err != nil {
			return err
		}
		if entry.Size() > maxValue {
			return malformed(entry.Key)
		}
		value, err := entry.Value()
		if err == nil {
			err = visit(entry.Key, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
