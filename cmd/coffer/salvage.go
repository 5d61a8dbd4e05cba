package main

import (
	"cmp"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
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
lost; NEW is whole and usable even then. A file that --partial keeps stays marked,
and commands warn of it until it is replaced.`,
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
				a.notef("%s", adviceRestore)
				return errQuiet
			} else if err != nil {
				return err
			}
			return a.reportSalvage(args[0], args[1], lost, asJSON)
		}),
	}
	cmd.Flags().BoolVar(&options.Partial, "partial", false, "keep files that are partly lost, with zeros there")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// reportSalvage lists the losses, and then says what the new coffer holds, since
// one line of loss may stand for nothing or for the whole tree.
func (a *app) reportSalvage(file, rescued string, lost []coffer.Problem, asJSON bool) error {
	if len(lost) == 0 {
		a.notef("nothing was lost; %s holds it all", rescued)
		return nil
	}
	lost = slices.CompactFunc(lost, func(p, q coffer.Problem) bool {
		return p.Path == q.Path && p.Snapshot == q.Snapshot && p.Err.Error() == q.Err.Error()
	})
	for _, p := range lost {
		if err := a.printProblem(file, p, asJSON); err != nil {
			return err
		}
	}
	n, err := a.inventory(rescued)
	if err := cmp.Or(a.stdout.Flush(), err); err != nil {
		return err
	}
	a.notef("%s; %s holds what was readable: %s, %s and %s", count(len(lost), "problem"), rescued,
		count(n.files, "file"), count(n.keys, "key"), count(n.snapshots, "snapshot"))
	if n == (inventory{}) {
		a.notef("%s", adviceRestore)
	}
	return errQuiet
}

// warnOfPartial warns of an object that a salvage kept only in part.
func (a *app) warnOfPartial(path string) {
	a.notef("warning: %s: %v", shown(a.public(path)), vfs.ErrPartial)
}
