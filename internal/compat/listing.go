package compat

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// Compare checks what is offered now against the lines of a listing. Something
// new is added to the listing if $COFFER_RECORD is set; nothing is ever taken out.
func Compare(listing string, offered []string) error {
	text, err := os.ReadFile(listing)
	if err != nil {
		return err
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	without := func(a, b []string) []string {
		return slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) })
	}
	if gone := without(promised, offered); len(gone) > 0 {
		return fmt.Errorf("released programs may use these, which are gone or changed:\n%s", strings.Join(gone, "\n"))
	}
	added := without(offered, promised)
	if len(added) == 0 {
		return nil
	}
	if os.Getenv("COFFER_RECORD") == "" {
		return fmt.Errorf("these are new; if they are to be kept for good, run this test with COFFER_RECORD=1:\n%s", strings.Join(added, "\n"))
	}
	all := slices.Compact(slices.Sorted(slices.Values(offered)))
	return os.WriteFile(listing, []byte(strings.Join(all, "\n")+"\n"), 0o666)
}
