package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func init() { register(groupKeys, newKeysCommand) }

func newKeysCommand(a *app) *cobra.Command {
	var prefix string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "keys PATH",
		Short: "List the keys of an object",
		Long:  "List the keys of the object at PATH, in order if it is sorted. A key with control\ncharacters or bytes that are not UTF-8 is quoted as in Go.",
		Example: `  coffer keys app.cff/phones
  coffer keys app.cff/users --prefix admin/ --json`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.view(args[0], func(o *coffer.Object) error {
				for e, err := range o.Cursor().Prefix([]byte(prefix)) {
					if err == nil && asJSON {
						err = new(jsonl.Line).Name("key", string(e.Key)).Add("size", e.Size()).Write(a.stdout)
					} else if err == nil {
						a.printf("%s\n", shown(string(e.Key)))
					}
					if err := cmp.Or(err, a.ctx.Err()); err != nil {
						return err
					}
				}
				return nil
			})
		}),
	}
	cmd.Flags().StringVar(&prefix, "prefix", "", "list only the keys that start with `P`")
	addJSONFlag(cmd, &asJSON)
	return cmd
}
