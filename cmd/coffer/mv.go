package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newMvCommand) }

func newMvCommand(a *app) *cobra.Command {
	var options namespace.TransferOptions
	cmd := &cobra.Command{
		Use:   "mv SRC DEST",
		Short: "Move or rename a file, a tree or an object",
		Long: `Move SRC into DEST if that is a directory, and otherwise to DEST.

Within a coffer this is one rename. Otherwise SRC is removed only once its copy
is on disk, and stays if anything of it could not be carried over, or if it
changed meanwhile.`,
		Example: `  coffer mv notes.cff/draft.txt notes.cff/final.txt
  coffer mv photos archive.cff/2026/`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			_, err := a.transfer("moving", a.ns.Move, args[0], args[1], options)
			return err
		}),
	}
	addHostFlag(cmd, &options)
	addNoTargetFlag(cmd, &options)
	return cmd
}
