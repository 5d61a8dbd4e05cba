package main

import "github.com/spf13/cobra"

func init() { register(groupAccess, newNulib2Command) }

// newNulib2Command is for help alone: main hands NuLib2's command line over
// unparsed, since its flags are not ours.
func newNulib2Command(*app) *cobra.Command {
	return &cobra.Command{
		Use:   "nulib2 -COMMAND[MODIFIERS] ARCHIVE [NAME...]",
		Short: "Work on ShrinkIt archives with NuLib2's command line",
		Long:  "Work on NuFX and Binary II archives as NuLib2 does; -h lists its commands.\nA link to this program that is named nulib2 does the same.",
		Example: `  coffer nulib2 -v old.shk
  coffer nulib2 -xe old.shk`,
		Args: cobra.ArbitraryArgs,
		RunE: func(*cobra.Command, []string) error { return usagef("nulib2 must be the first argument") },
	}
}
