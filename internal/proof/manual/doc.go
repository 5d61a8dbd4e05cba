// Package manual tests the manual. It runs each page's transcripts and Go files,
// and follows every link. docs/internals/development.md says how to write them.
package manual
