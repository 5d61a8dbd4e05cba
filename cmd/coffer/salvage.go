package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupUpkeep, newSalvageCommand) }

func newSalvageCommand(a *app) *cobra.Command {
	var options coffer.SalvageOptions
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "salvage FILE NEW",
		Short: "Copy all that is readable in a damaged coffer to a new one",
		Long: `Copy all that is readable in FILE, snapshots included, to the new coffer NEW, and
list what was lost. FILE is never changed. The exit status is 1 if anything was
lost; NEW is whole and usable even then.`,
		Example: `  coffer salvage notes.cff rescued.cff
  coffer salvage videos.cff rescued.cff --partial`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			file, fileErr := a.ns.Resolve(args[0])
			rescued, err := a.ns.Resolve(args[1])
			if err := cmp.Or(fileErr, err); err != nil {
				return err
			}
			options.Progress = a.startProgress("salvaging", a.treeSize(args[0]))
			lost, err := coffer.Salvage(a.ctx, file, rescued, &options)
			if a.endProgress(); errors.Is(err, coffer.ErrDamaged) {
				a.report(err) // the usual advice on damage is to salvage
				a.notef("too little of it is left to salvage; restore it from a backup")
				return errQuiet
			} else if err != nil {
				return err
			}
			for _, p := range lost {
				if err := a.printProblem(args[0], p, asJSON); err != nil {
					return err
				}
			}
			if len(lost) > 0 {
				a.notef("%s lost; %s holds the rest", count(len(lost), "thing"), args[1])
				return errQuiet
			}
			a.notef("nothing was lost; %s holds it all", args[1])
			return nil
		}),
	}
	cmd.Flags().BoolVar(&options.Partial, "partial", false, "keep files that are partly lost, with zeros there")
	addJSONFlag(cmd, &asJSON)
	return cmd
}
