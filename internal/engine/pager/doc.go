// Package pager lays checksummed extents out in a file and commits them.
//
// The file starts with two copies of a header, which names the roots, the free
// list and the log. There are two ways to commit:
//
//   - [Writer.Append] adds a record and its guard to the log, with one sync.
//   - [Writer.Checkpoint] syncs, replaces the header, and syncs again. Each
//     header is a new generation.
//
// Three invariants make both safe against crashes and concurrent readers:
//
//  1. Nothing that the durable state refers to is overwritten.
//  2. One header copy is durable and current before the other is written.
//  3. An extent is dropped only by a checkpoint, and reused only when no reader
//     has pinned a generation between its birth and its drop.
//
// Extents are compressed by the one codec, in codec.go. In an encrypted file they
// are also sealed as they are written, in vault.go.
//
// The pager assumes, as SQLite does by default, that losing power during a
// write does not harm the bytes next to it.
package pager
