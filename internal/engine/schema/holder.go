package schema

import "io/fs"

// A Holder is a file system that shows a state of a coffer. That of a coffer.Tx is
// one, so this module's packages reach the engine with no method that others can name.
type Holder interface {
	fs.FS
	State() *State
}

// StateOf returns the state behind the FS of a coffer.Tx. It is used without the
// transaction's lock, and so not beside other calls to one that writes.
func StateOf(fsys fs.FS) *State { return fsys.(Holder).State() }
