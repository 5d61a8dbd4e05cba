package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newUnpackCommand) }

func newUnpackCommand(a *app) *cobra.Command {
	var options namespace.TransferOptions
	cmd := &cobra.Command{
		Use:   "unpack SRC DIR",
		Short: "Write the contents of SRC into a directory of the host",
		Long: `Write the contents of SRC into DIR, which is made if it is missing.

Modes, times, links, holes and extended attributes come back, and owners if you
are root. Nothing is written outside DIR. Without --overwrite, files that exist
are left alone, and the exit status is 1.`,
		Example: `  coffer unpack project.cff /tmp/now
  coffer unpack project.cff@3/docs docs --overwrite
  coffer unpack project.cff /media/card --host exfat`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			_, err := a.transfer("unpacking", a.ns.Unpack, args[0], args[1], options)
			return err
		}),
	}
	cmd.Flags().BoolVar(&options.Overwrite, "overwrite", false, "replace files that exist")
	addHostFlag(cmd, &options)
	return cmd
}
