package main

import (
	"errors"
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cofferfs/coffer/internal/proof/compat"
)

// allCommands returns a command and all below it.
func allCommands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		all = append(all, allCommands(sub)...)
	}
	return all
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	var offered, defaults []string
	for _, cmd := range allCommands(newRootCommand(&app{})) {
		offered = append(offered, cmd.CommandPath())
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			offered = append(offered, fmt.Sprintf("%s --%s %s", cmd.CommandPath(), flag.Name, flag.Value.Type()))
			defaults = append(defaults, fmt.Sprintf("%s --%s is %q, and %q without a value", cmd.CommandPath(), flag.Name, flag.DefValue, flag.NoOptDefVal))
			if flag.Shorthand != "" {
				offered = append(offered, fmt.Sprintf("%s -%s is --%s", cmd.CommandPath(), flag.Shorthand, flag.Name))
			}
		})
	}
	if err := errors.Join(compat.Compare("testdata/flags.txt", offered), compat.Kept("defaults.txt", defaults)); err != nil {
		t.Error(err)
	}
}
