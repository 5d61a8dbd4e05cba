package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

func init() { register(groupKeys, newPopCommand) }

func newPopCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "pop PATH",
		Short:   "Print the top of an object's stack, and remove it",
		Long:    "Print the exact bytes on top of the stack, or an item's number, and remove it.\nIt stays if it cannot be printed.",
		Example: "  coffer pop app.cff/undo",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.updateExisting(args[0], func(o *coffer.Object) error {
				value, err := o.Pop()
				if errors.Is(err, fs.ErrInvalid) {
					var item uint64
					item, err = o.PopItem()
					value = fmt.Appendln(nil, item)
				}
				if named, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
					named.Err = fault.Errorf("%w; 'coffer push' adds to it", named.Err)
				}
				if err == nil {
					_, err = a.stdout.Write(value)
				}
				if err != nil {
					return err
				}
				return a.stdout.Flush()
			})
		}),
	}
}
