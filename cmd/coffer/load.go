package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/front/dump"
	"github.com/cofferfs/coffer/internal/sys/stdio"
)

func init() { register(groupKeys, newLoadCommand) }

func newLoadCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "load PATH [FILE]",
		Short: "Add JSON Lines, as dump prints them, to an object",
		Long: `Read JSON Lines from FILE or standard input, and add them to the object at PATH,
which is made if it is missing. A line with only "key" and "value" is a put.
A bad line is reported by its number, and then nothing is loaded.`,
		Example: `  coffer load app.cff/phones < phones.jsonl
  echo '{"key": "home", "value": "555-0100"}' | coffer load app.cff/phones`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			source, name := a.stdin, "standard input"
			if len(args) == 2 && args[1] != "-" {
				f, err := os.Open(args[1])
				if err != nil {
					return err
				}
				defer f.Close()
				source, name = stdio.Interruptible(a.ctx, f), args[1]
			}
			_, source, err := readAhead(source)
			if err != nil {
				return err
			}
			return a.update(args[0], nil, func(o *coffer.Object) error {
				if err := dump.Load(a.ctx, o, source); err != nil {
					return fmt.Errorf("load %s from %s: %w", args[0], name, err)
				}
				return nil
			})
		}),
	}
}
