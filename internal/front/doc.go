// Package front has no code. Its folder holds the ways into a coffer that are more
// than a call of the library, and lies above package coffer.
//
//   - dump writes a tree as JSON Lines, and loads it again.
//   - mount shows a coffer to the host as a file system, through FUSE.
//   - nulib2 is the command line of NuLib2, on top of package nufx.
//   - web shows a coffer in a browser.
//
// A new command is one file in cmd/coffer, which registers itself, parses, calls and
// prints. If it needs a server or a syntax of its own, that is a new package here.
//
// These packages may import the public packages, internal/transfer, internal/engine,
// internal/text and internal/sys. Only cmd/coffer imports them.
package front
