package main

import (
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/isotime"
)

func init() { register(groupHistory, newSnapshotCommand) }

func newSnapshotCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "snapshot",
		Short: "List, create, delete, restore, revert and prune snapshots",
		Long:  "A snapshot is the whole coffer at one moment. Numbers start at 1 and are never\nreused. Read one as FILE@NUMBER, FILE@NAME, FILE@latest, FILE@latest~2 (two before\nthe newest), or FILE@2026-12-20 or FILE@2026-12-20T08:00 (the last one by then).\nA SNAPSHOT argument takes the same forms.",
		Example: `  coffer snapshot list notes.cff
  coffer cat notes.cff@3/todo.txt`,
	}
	cmd.AddCommand(newSnapshotListCommand(a), newSnapshotCreateCommand(a), newSnapshotDeleteCommand(a),
		newSnapshotRestoreCommand(a), newSnapshotRevertCommand(a), newSnapshotPruneCommand(a))
	return needsSubcommand(cmd)
}

// updateCoffer runs a write transaction on an existing coffer.
func (a *app) updateCoffer(path string, fn func(*coffer.Tx) error) error {
	if _, err := a.coffer(path, true); err != nil {
		return err
	}
	return a.update(path, nil, func(root *coffer.Object) error { return fn(root.Tx()) })
}

func (a *app) noteSaved(saved coffer.Snapshot) {
	if saved.Number != 0 {
		a.notef("changes that no snapshot had are kept as snapshot %d", saved.Number)
	}
}

func newSnapshotCreateCommand(a *app) *cobra.Command {
	var options coffer.SnapshotOptions
	cmd := &cobra.Command{
		Use:     "create FILE [NAME]",
		Short:   "Take a snapshot, and print its number",
		Example: "  coffer snapshot create notes.cff before-cleanup\n  coffer snapshot create notes.cff -m 'All receipts are in'",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			if len(args) == 2 {
				options.Name = args[1]
			}
			var created coffer.Snapshot
			err := a.updateCoffer(args[0], func(tx *coffer.Tx) (err error) {
				created, err = tx.CreateSnapshotWith(&options)
				return err
			})
			if err == nil {
				a.printf("%d\n", created.Number)
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&options.Name, "name", "", "the same as the argument `NAME`")
	addSnapshotFlags(cmd, &options.Message, &options.Time)
	return cmd
}

func newSnapshotDeleteCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "delete FILE SNAPSHOT...",
		Short:   "Delete snapshots, by number or name",
		Long:    "Delete snapshots. Later writes reuse their space, and 'coffer compact' gives it\nback to the host.",
		Example: "  coffer snapshot delete notes.cff 3 monday",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.updateCoffer(args[0], func(tx *coffer.Tx) error {
				var numbers []string // found first, since each deletion changes what "latest" means
				if err := a.each(args[1:], func(ref string) error {
					s, err := snapshotToDelete(tx, ref)
					numbers = append(numbers, s.Ref())
					return err
				}); err != nil {
					return err
				}
				slices.Sort(numbers)
				return a.each(slices.Compact(numbers), tx.DeleteSnapshot)
			})
		}),
	}
}

// snapshotToDelete does not let a date reach back to an earlier day, since it may be
// meant as the name of a snapshot that is gone already.
func snapshotToDelete(tx *coffer.Tx, ref string) (coffer.Snapshot, error) {
	s, err := tx.Snapshot(ref)
	if at, isDate := isotime.Parse(ref); err == nil && isDate && s.Name != ref {
		if s.Time.In(at.Location()).Format(time.DateOnly) != at.Format(time.DateOnly) {
			err = fault.Refuse(fs.ErrNotExist, "%s means snapshot %d, which is of an earlier day; to delete that, give its number", ref, s.Number)
		}
	}
	return s, err
}

func newSnapshotRestoreCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "restore FILE SNAPSHOT",
		Short:   "Make the coffer what a snapshot has",
		Long:    "Make the coffer what a snapshot has. Changes that no snapshot has get one first,\nso nothing is lost.",
		Example: "  coffer snapshot restore notes.cff 3",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			var saved coffer.Snapshot
			err := a.updateCoffer(args[0], func(tx *coffer.Tx) (err error) {
				saved, err = tx.RestoreSnapshot(args[1])
				return err
			})
			if err == nil {
				a.noteSaved(saved)
			}
			return err
		}),
	}
}

func newSnapshotPruneCommand(a *app) *cobra.Command {
	var keepLast int
	var keepWithin string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "prune FILE",
		Short: "Delete all snapshots but the last few, or the young ones",
		Long: `Delete every snapshot that no flag keeps, and list those that were deleted. The
newest one always stays.

An age is a number with a unit: s for seconds, min or m for minutes, h for hours,
d for days, w for weeks, mo for months of 31 days, or y for years of 366 days.`,
		Example: `  coffer snapshot prune notes.cff --keep-last 10
  coffer snapshot prune notes.cff --keep-last 1 --keep-within 30d`,
		Args: checkArgs,
	}
	cmd.RunE = a.runs(func(args []string) error {
		age, err := parseAge(keepWithin)
		if err != nil || keepLast < 0 || !cmd.Flags().Changed("keep-last") && !cmd.Flags().Changed("keep-within") {
			return usagef("say what to keep: --keep-last takes a count, and --keep-within an age such as 12h, 30d, 4w, 6mo or 1y")
		}
		if strings.HasSuffix(keepWithin, "m") && !strings.Contains(keepWithin, "h") {
			a.notef("warning: --keep-within %s means minutes; write %[1]so for months, or %[1]sin for minutes without this warning", keepWithin)
		}
		var deleted, kept []coffer.Snapshot
		if err := a.updateCoffer(args[0], func(tx *coffer.Tx) (err error) {
			if deleted, err = tx.PruneSnapshots(coffer.Retention{Last: keepLast, Within: age}); err == nil {
				kept, err = tx.Snapshots()
			}
			return err
		}); err != nil {
			return err
		}
		if len(kept) == 1 && keepLast == 0 && time.Since(kept[0].Time) >= age {
			a.notef("warning: no snapshot is younger than %s, so the newest, %d, is kept; check that backups still run", keepWithin, kept[0].Number)
		}
		a.notef("deleted %s", count(len(deleted), "snapshot"))
		return a.printSnapshots(deleted, asJSON, false)
	})
	cmd.Flags().IntVar(&keepLast, "keep-last", 0, "keep the last `N`")
	cmd.Flags().StringVar(&keepWithin, "keep-within", "0", "keep those younger than an `age`, such as 12h, 30d, 4w, 6mo or 1y")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// parseAge is time.ParseDuration with days, weeks, months and years, and with "min".
func parseAge(text string) (time.Duration, error) {
	for suffix, days := range map[string]float64{"d": 1, "w": 7, "mo": 31, "y": 366} {
		if number, ok := strings.CutSuffix(text, suffix); ok {
			n, err := strconv.ParseFloat(number, 64)
			if err != nil {
				return 0, err
			}
			text = strconv.FormatFloat(n*days*24, 'f', -1, 64) + "h"
		}
	}
	age, err := time.ParseDuration(strings.Replace(text, "min", "m", 1))
	if age < 0 {
		err = strconv.ErrRange
	}
	return age, err
}
