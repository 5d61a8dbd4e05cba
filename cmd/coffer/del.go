package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupKeys, newDelCommand) }

func newDelCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "del PATH KEY",
		Short:   "Delete a key of an object",
		Example: "  coffer del app.cff/phones home",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.updateExisting(args[0], func(o *coffer.Object) error { return keyError(args[1], o.Delete([]byte(args[1]))) })
		}),
	}
}
