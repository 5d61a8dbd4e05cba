// Package text has no code. Its folder holds what reads, compares and writes text
// without knowing of coffers, and lies below package coffer and the engine.
//
//   - isotime reads dates and times as people type them.
//   - jsonl writes JSON Lines in which any bytes survive.
//   - linediff splits text into lines, compares them, and writes unified diffs.
//   - linemerge joins two edits of one text.
//   - linematch finds the lines that match a pattern, in text of any size, encoding and line end.
//   - textfile reads lines as people save them, in any common encoding and line end.
//
// These packages may import each other and internal/sys.
package text
