package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupKeys, newGetCommand) }

func newGetCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "get PATH KEY",
		Short: "Print the exact bytes of a key's value",
		Example: `  coffer get app.cff/phones home
  coffer get app.cff@3/pictures logo > logo.png`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.view(args[0], func(o *coffer.Object) error {
				f, err := o.OpenValue([]byte(args[1]))
				if err == nil {
					_, err = f.WriteTo(a.output())
				}
				if info, _ := o.Info(); err == nil && info.Partial { // it was just read
					a.warnOfPartial(args[0])
				}
				return keyError(args[1], err)
			})
		}),
	}
}
