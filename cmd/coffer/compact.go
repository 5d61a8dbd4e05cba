package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupUpkeep, newCompactCommand) }

func newCompactCommand(a *app) *cobra.Command {
	var options coffer.CompactOptions
	cmd := &cobra.Command{
		Use:   "compact FILE",
		Short: "Give a coffer's unused space back to the host",
		Long: `Rewrite a coffer without its free space and its deleted content. This needs room
for the new file beside the old one. Writers wait meanwhile; readers go on.`,
		Example: `  coffer snapshot prune notes.cff --keep-last 5 && coffer compact notes.cff
  coffer compact notes.cff --level best`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			db, err := a.coffer(args[0], true)
			if err != nil {
				return err
			}
			before, err := db.Stats()
			if err != nil {
				return err
			}
			options.Progress = a.startProgress("compacting", usedSize(db))
			err = db.CompactWith(a.ctx, &options)
			if a.endProgress(); err != nil {
				return err
			}
			after, err := db.Stats()
			if err == nil {
				a.printf("%s: %s, was %s\n", shown(args[0]), formatBytes(after.FileSize), formatBytes(before.FileSize))
			}
			return err
		}),
	}
	addCompressionFlag(cmd, &options.Level, "compress all content again at a `level`: fast, default or best")
	return cmd
}
