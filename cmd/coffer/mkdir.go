package main

import "github.com/spf13/cobra"

func init() { register(groupTrees, newMkdirCommand) }

func newMkdirCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mkdir PATH...",
		Short: "Make directories, with their parents",
		Example: `  coffer mkdir notes.cff/docs/2026
  coffer mkdir empty.cff`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.ns.Mkdir(a.ctx, args...) }),
	}
	cmd.Flags().BoolP("parents", "p", true, "accepted out of habit; parents are always made")
	return cmd
}
