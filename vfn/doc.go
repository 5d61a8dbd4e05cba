// Package vfn stores files of any name on a host that accepts only some names,
// and gives the true names back.
//
// A [Profile] describes a host. A name that the host accepts, and that no
// sibling clashes with, stays as it is. Any other gets a legible stand-in, such
// as a%3Ab for a:b, and a line in its directory's map file, [MapName]. Only the
// map makes a host name a stand-in, so reading needs no profile and a name that
// merely looks escaped is never changed.
//
// [Dir] is a mapped directory tree for general use. Programs that copy whole
// trees and do their own file operations use [Profile.Assign], [TrueNames] and
// [Links] instead, which work on one directory at a time. For a single file that
// the caller or another program creates or deletes, there is [Dir.OpenName].
//
// A line reaches the disk before its file is created, and is dropped only after
// the file is gone. A line without a file names nothing. So a crash at any
// point loses no name, and readers need no lock.
package vfn
