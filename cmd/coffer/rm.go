package main

import "github.com/spf13/cobra"

func init() { register(groupTrees, newRmCommand) }

func newRmCommand(a *app) *cobra.Command {
	var recursive bool
	cmd := &cobra.Command{
		Use:   "rm [-r] PATH...",
		Short: "Remove files, trees or objects",
		Long:  "Remove each PATH. Snapshots keep their copies. If one PATH cannot be removed\nfrom a coffer, none is.",
		Example: `  coffer rm notes.cff/draft.txt
  coffer rm -r notes.cff/old notes.cff/tmp`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.ns.Remove(a.ctx, recursive, args...) }),
	}
	cmd.Flags().BoolVarP(&recursive, "recursive", "r", false, "remove directories with all that is in them")
	return cmd
}
