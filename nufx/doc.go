// Package nufx reads, writes and edits NuFX archives, the format of ShrinkIt on
// the Apple II (.shk, .sdk, .bxy, .sea, .bse), and reads Binary II (.bny, .bqy).
//
// An [Archive] is a list of records. A [Record] is one file, disk image or
// directory, and holds threads. A [Thread] is one part of it: the name, a
// comment, a fork or the disk image.
//
// # Reading
//
// [Open] and [NewReader] give access in any order, and an Archive is an
// [io/fs.FS]. [NewStream] reads from a pipe. Every checksum is verified: a
// reader that reaches the end of a thread without an error has the right bytes,
// as far as the archive can tell.
//
// # Editing
//
// [Edit] opens or creates an archive for changes. They queue until
// [Archive.Flush], and all reads see the original until then. [Archive.Abort]
// drops them, and so do a failed flush and [Archive.Close]. Records and threads
// stay valid across flushes for as long as they are in the archive.
//
// # Paths
//
// Records are addressed by paths with slashes, whatever separator the archive
// uses, and without regard to case. As on macOS, a slash inside a stored name
// appears as a colon in its path, and the other way round.
//
// Any number of goroutines may read an Archive at once. A method that changes
// it must not run alongside any other use.
package nufx
