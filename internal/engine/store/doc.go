// Package store is a transactional sorted map with snapshots, in one file.
//
// There are two trees. The main tree holds the caller's entries. The system tree
// holds the store's own: the snapshots, the frames of content that Ref entries
// point into, and reference counts.
//
// Neither is changed in place by a small commit. Its entries go to the log and
// to a delta, a tree in memory that is read on top of the stored one. A fold
// merges the delta into the stored tree in key order, so scattered writes
// become long runs. Log entries are blind puts and deletes, so replaying them
// over a partly folded tree gives the same state, and reads no block.
//
// Reference counts describe the stored trees only, and are lazy, as in Rodeh's
// shadowed B-trees: sharing a tree counts only its root, and the count moves
// down to the children when a shared block is first changed.
//
// A full snapshot is one root of the main tree. A thin one has no root: a chain
// keeps the old values in which it differs from a later, full one.
package store
