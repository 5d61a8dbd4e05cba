// Package schema lays objects out in the store's map.
package schema

import (
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/store"
)

// A Holder is a file system that shows a state of a coffer. That of a coffer.Tx is
// one, so this module's packages reach the engine with no method that others can name.
type Holder interface {
	fs.FS
	Map() *store.Map
}

// MapOf returns the map behind the FS of a coffer.Tx. It is used without the
// transaction's lock, and so not beside other calls to one that writes.
func MapOf(fsys fs.FS) *store.Map { return fsys.(Holder).Map() }
