package compat

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed testdata/release1
var released embed.FS

// Kept checks that all lines of release 1's listing of that name are still
// offered. Nothing ever writes to those listings.
func Kept(name string, offered []string) error {
	text, err := released.ReadFile("testdata/release1/" + name)
	if err != nil {
		return err
	}
	if gone := without(splitLines(text), offered); len(gone) > 0 {
		return fmt.Errorf("programs written for release 1 may use these, which are gone or changed:\n%s", strings.Join(gone, "\n"))
	}
	return nil
}

// Compare checks what is offered against release 1, and then against today's
// listing, which it rewrites if $COFFER_RECORD is set.
func Compare(listing string, offered []string) error {
	if err := Kept(filepath.Base(listing), offered); err != nil {
		return err
	}
	if os.Getenv("COFFER_RECORD") != "" {
		all := slices.Compact(slices.Sorted(slices.Values(offered)))
		return os.WriteFile(listing, []byte(strings.Join(all, "\n")+"\n"), 0o666)
	}
	text, err := os.ReadFile(listing)
	if err != nil {
		return err
	}
	listed := splitLines(text)
	if differ := append(without(offered, listed), without(listed, offered)...); len(differ) > 0 {
		return fmt.Errorf("these are new, or gone since they were listed; if that is meant, run this test with COFFER_RECORD=1:\n%s", strings.Join(differ, "\n"))
	}
	return nil
}

func splitLines(text []byte) []string {
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
}

func without(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) })
}
