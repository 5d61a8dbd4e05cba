// Package proof has no code. Its folder holds the tests of the whole, and lies above
// everything else. The tests of a single package stand beside that package.
//
//   - compat opens the files of past releases, and compares the API with theirs.
//   - layout holds the folders to their doc.go files, and package coffer to what it may link.
//   - limits gives input past each documented limit, and expects a quick, clear refusal.
//   - manual runs the commands and programs of the manual, and follows its links.
//   - whole tests the storage promises: against a model, and under kills, power loss,
//     rot, full disks and crafted files.
//
// These packages may import anything. Only tests import them.
package proof
