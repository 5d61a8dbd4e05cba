package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/check"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/remote"
)

func init() { register(groupUpkeep, newCheckCommand) }

func newCheckCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Verify every byte of a coffer that is in use, or of an archive",
		Long: `Verify every checksum, the structure, the reference counts, and that every byte
is either used or free. If data is lost, list the paths and snapshots affected.
In a NuFX, Binary II, zip or tar file, verify all that the format allows.
The exit status is 1 if anything is wrong.`,
		Example: "  coffer check notes.cff",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			var problems []coffer.Problem
			var partial []string
			damaged, rescue := coffer.ErrDamaged, adviceSalvage
			db, err := a.coffer(args[0], false)
			if err == nil {
				ctx := check.WithPartial(a.ctx, func(path string) { partial = append(partial, path) })
				problems, err = db.Check(ctx, a.startProgress("checking", usedSize(db)))
				if !slices.ContainsFunc(problems, isLoss) {
					rescue = adviceCompact
				}
			} else if errors.Is(err, coffer.ErrNotCoffer) || archive.Ext(args[0]) != "" {
				damaged, rescue = errors.New("not wholly readable"), adviceUnpack
				problems, err = a.ns.CheckArchive(a.ctx, args[0], a.startProgress("checking", a.treeSize(args[0]+"/")))
			}
			if a.endProgress(); err != nil {
				return err
			}
			for _, p := range problems {
				if errors.Is(p.Err, remote.ErrFetch) { // then nothing is known about the coffer
					for errors.Is(errors.Unwrap(p.Err), remote.ErrFetch) {
						p.Err = errors.Unwrap(p.Err)
					}
					return fmt.Errorf("check %s: %w", args[0], p.Err)
				}
			}
			for _, p := range problems {
				if err := a.printProblem(args[0], p, asJSON); err != nil {
					return err
				}
			}
			if len(problems) > 0 {
				return fault.Errorf("%s is %w: %s; %s", args[0], damaged, count(len(problems), "problem"), rescue)
			}
			for _, path := range partial {
				a.warnOfPartial(args[0] + "/" + path)
			}
			if !asJSON {
				a.printf("%s: ok\n", shown(a.public(args[0])))
			}
			return nil
		}),
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// isLoss reports whether a problem is more than one bad copy of two.
func isLoss(p coffer.Problem) bool {
	return p.Path != "" || !errors.Is(p.Err, pager.ErrMendable)
}

func (a *app) printProblem(file string, p coffer.Problem, asJSON bool) error {
	if asJSON {
		return new(jsonl.Line).Name("path", p.Path).Add("snapshot", p.Snapshot).Add("error", p.Err.Error()).Write(a.stdout)
	}
	if p.Snapshot != 0 {
		file += fmt.Sprint("@", p.Snapshot)
	}
	if p.Path != "" && p.Path != "." {
		file = strings.TrimSuffix(file, "/") + "/" + p.Path
	}
	a.printf("%s: %s\n", shown(a.public(file)), linediff.Escape(p.Err.Error()))
	return nil
}
