package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/front/dump"
)

func init() { register(groupKeys, newDumpCommand) }

func newDumpCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "dump PATH",
		Short: "Print an object, with all below it, as JSON Lines",
		Long:  "Print every facet of the object at PATH and of all below it, as JSON Lines that\n'coffer load' reads. Bytes that are not text go into fields named *_base64.",
		Example: `  coffer dump app.cff/phones
  coffer dump app.cff@3 | coffer load copy.cff`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.view(args[0], func(o *coffer.Object) error { return dump.Write(a.ctx, a.stdout, o) })
		}),
	}
}
