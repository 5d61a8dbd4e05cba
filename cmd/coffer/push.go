package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupKeys, newPushCommand) }

func newPushCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "push PATH [VALUE]",
		Short: "Push a value on an object's stack",
		Long:  "Push VALUE on the stack of the object at PATH, which is made if it is missing.\nWithout VALUE, or with -, standard input is the value.",
		Example: `  coffer push app.cff/undo 'rename a b'
  date | coffer push app.cff/runs`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			value, err := io.ReadAll(io.LimitReader(a.valueSource(args[1:]), coffer.MaxReadSize+1))
			if err != nil {
				return err
			}
			return a.update(args[0], nil, func(o *coffer.Object) error { return o.Push(value) })
		}),
	}
}
