// Package transfer has no code. Its folder holds what carries trees across a border,
// between coffers, the host and archives. It lies above package coffer and below
// package namespace, which resolves paths and joins a reader here to a writer.
//
//   - vfs is the one view of a tree that is being read, with the one walk and comparison.
//   - host reads and writes the host's trees. A name is fitted to the host here, as it is
//     extracted, by the rules of package vfn, and gets its true form back when it is read.
//   - archive reads and writes NuFX, Binary II, zip and tar. A new archive format goes
//     here: an entry in format.go, a reader and a writer.
//   - ingest is the one path by which a tree gets into a coffer.
//   - privacy keeps a copy from having more readers than its source.
//   - inventory removes the source of a move from the host, as far as it is known to be in the copy.
//   - lineage finds what would be lost if one whole coffer replaced another.
//   - mounts knows the host's mounts, by which one file can have paths that do not look alike.
//   - ignore matches paths against patterns in gitignore's syntax.
//   - githistory reads commits, or the versions of a file, out of a git repository.
//   - gitimport makes a snapshot of each such commit.
//
// These packages may import each other, coffer, weave, vfn, nufx, internal/engine,
// internal/text and internal/sys.
package transfer
