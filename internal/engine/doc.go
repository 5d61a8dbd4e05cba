// Package engine has no code. Its folder holds all that knows the bytes of a coffer,
// and lies below package coffer.
//
// From the top down, each package may import only those after it:
//
//   - salvage decides what to keep of a damaged coffer, and lists what is lost.
//   - rewrite replays a coffer's states for the store's rewriter, when the work cannot copy
//     blocks as they are. It also finds what a purge leaves out.
//   - check verifies that the entries form whole objects, and names the paths that damage hits.
//   - merge applies to the current state what one side changed since a base.
//   - changes says what differs between two states, by path and by key. It finds renames,
//     and traces the log of a path.
//   - search finds names and lines in one state or all.
//   - usage finds which paths and snapshots the bytes are stored for.
//   - timeline walks a tree through many states at once.
//   - schema lays objects out as entries: keys, records, values, directories and history logs.
//   - content stores streams of bytes in chunks, which are deduplicated and compressed in frames.
//   - store is a transactional sorted map with snapshots. It chooses how each commit is
//     written, and keeps old snapshots as differences. It has the one differ, Diff, which lists
//     the entries that differ between two states, and the one rewriter, Tx.Rewrite, which
//     writes a whole file anew.
//   - patch describes bytes by their differences from others.
//   - hashmap finds the bucket of a hashed key.
//   - tree is a copy-on-write sorted map of blocks.
//   - keyslot keeps the key of an encrypted file for each password and recipient.
//   - pager places checksummed extents in the file, through its one codec, and keeps the
//     header, the log and the free space. A commit is made durable here, and only here:
//     by Writer.Append for a log record, or by Writer.Checkpoint for a new header.
//
// These are the bottom row, which any of the above may import:
//
//   - block is the sorted list of entries of which every map is made.
//   - cache keeps immutable values within a budget of memory.
//   - seal encrypts and authenticates with a file key; the pager applies it to all that it stores.
//   - storage is the one interface for I/O, on the host, in memory or over a reader.
//     Its package crash simulates power loss for tests.
//   - wire encodes the format's integers and strings.
//
// Beyond that, the engine may import internal/text, internal/sys, and package weave,
// whose format a file's history has. The linter enforces all this; a new package is
// in the bottom row until .golangci.yml gives it a place.
package engine
