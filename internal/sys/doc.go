// Package sys has no code. Its folder holds what every layer needs of the operating
// system, and is the lowest of all.
//
//   - fault is the one error type, which carries its class, its path and its advice.
//   - filelock takes byte-range locks that belong to an open file.
//   - hostfile creates and replaces the host's files, atomically and durably.
//   - hugepages puts the start of the Go heap on huge pages.
//   - posix has the conventions for modes, access lists and paths.
//   - stdio has what a command line needs of its standard streams.
//
// Of this module, these packages may import only each other.
package sys
