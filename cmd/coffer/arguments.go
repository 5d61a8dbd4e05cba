package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// checkArgs holds the arguments to a command's usage line, such as
// "put PATH KEY [VALUE]" or "rm [-r] PATH...".
func checkArgs(cmd *cobra.Command, args []string) error {
	names := slices.DeleteFunc(strings.Fields(cmd.Use)[1:], func(word string) bool { return strings.HasPrefix(word, "[-") })
	switch n := len(args); {
	case n < len(names) && names[n][0] != '[':
		return usagef("%s is missing", strings.TrimSuffix(names[n], "..."))
	case n > len(names) && !strings.Contains(cmd.Use, "..."):
		return usagef("too many arguments, from %q on; one with spaces needs quotes", args[len(names)])
	}
	return nil
}
