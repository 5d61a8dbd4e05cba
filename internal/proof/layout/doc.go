// Package layout tests what the linter's rules on imports cannot see: what a
// program links through other modules, and that each folder describes its packages.
package layout
