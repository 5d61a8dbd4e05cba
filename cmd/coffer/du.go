package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func init() { register(groupHistory, newDuCommand) }

// duSnapshots bounds the snapshots that are shown below the paths.
const duSnapshots = 10

type duOptions struct {
	depth                    int
	snapshots, bytes, asJSON bool
}

func newDuCommand(a *app) *cobra.Command {
	var options duOptions
	cmd := &cobra.Command{
		Use:   "du PATH",
		Short: "Show which paths and snapshots take the space",
		Long: `Show what PATH and each path in it take in the coffer, over all snapshots, and then
the ten snapshots that hold the most alone. Sizes are estimates, after compression.

For a path:
  STORED      its share of the file; bytes that paths share count at one of them
  CURRENT     the part of that which the current state, or the snapshot in PATH, needs
  ALONE       what no other path needs; 'coffer purge' frees it
  UNSAVED     the part of that which no snapshot needs; 'coffer rm' frees it
For a snapshot:
  ALONE       what nothing else needs; 'coffer snapshot delete' frees it
  ADDED       what no older snapshot needs
  WITH OLDER  what deleting it and all older snapshots frees

The file itself shrinks with 'coffer compact'.`,
		Example: `  coffer du backup.cff
  coffer du -d 2 backup.cff/home
  coffer du --snapshots --json backup.cff`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			if options.depth < 0 {
				return usagef("--max-depth takes a number of levels, from 0 on")
			}
			return a.survey(args[0], false, func(s surveyed) error { return a.du(s, options) })
		}),
	}
	cmd.Flags().IntVarP(&options.depth, "max-depth", "d", 1, "show `N` levels below PATH")
	cmd.Flags().BoolVar(&options.snapshots, "snapshots", false, "show every snapshot, and no paths")
	cmd.Flags().BoolVarP(&options.bytes, "bytes", "b", false, "show sizes in bytes")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) du(s surveyed, o duOptions) error {
	usage, damage := s.tx.Usage(a.ctx, s.top)
	if usage == nil {
		return damage
	}
	if !o.snapshots {
		if !o.asJSON {
			a.printf("%10s %10s %10s %10s  PATH\n", "STORED", "CURRENT", "ALONE", "UNSAVED")
		}
		a.printPathUsage(s.top, usage.Top, o, o.depth)
	}
	a.printSnapshotUsage(usage.Snapshots, o)
	if s.top != "." || o.asJSON || o.snapshots {
		return damage
	}
	stats, err := s.db.Stats()
	if err == nil {
		a.printf("\nThe file has %s. About %s of that is free space, headers and what 'coffer compact' drops.\n",
			formatBytes(stats.FileSize), formatBytes(max(stats.FileSize-usage.Total, 0)))
	}
	return cmp.Or(damage, err)
}

func (o duOptions) columns(sizes ...int64) (text string) {
	for _, size := range sizes {
		if o.bytes {
			text += fmt.Sprintf("%10d ", size)
		} else {
			text += fmt.Sprintf("%10s ", formatBytes(size))
		}
	}
	return text
}

// printPathUsage leaves an error of the output to its final flush.
func (a *app) printPathUsage(path string, u coffer.PathUsage, o duOptions, depth int) {
	if o.asJSON {
		_ = new(jsonl.Line).Name("path", path).Add("dir", u.IsDir).Add("gone", u.Gone).
			Add("stored", u.Stored).Add("current", u.Current).Add("alone", u.Alone).Add("unsaved", u.Unsaved).Write(a.stdout)
	} else {
		label := shown(path)
		if u.IsDir && path != "." {
			label = shown(path + "/")
		}
		if u.Gone {
			label += "  (gone)"
		}
		a.printf("%s %s\n", o.columns(u.Stored, u.Current, u.Alone, u.Unsaved), label)
	}
	for i := 0; depth > 0 && i < len(u.Parts); i++ {
		a.printPathUsage(posix.Join(path, u.Parts[i].Name), u.Parts[i], o, depth-1)
	}
}

func (a *app) printSnapshotUsage(all []coffer.SnapshotUsage, o duOptions) {
	list := all[:len(all)-1] // without the current state
	if o.asJSON {
		for _, s := range list {
			_ = new(jsonl.Line).Add("snapshot", s.Number).Add("alone", s.Alone).Add("added", s.Added).Add("with_older", s.WithOlder).Write(a.stdout)
		}
		return
	}
	if len(list) == 0 {
		return
	}
	heading := "SNAPSHOT"
	if !o.snapshots {
		a.printf("\n")
		slices.SortStableFunc(list, func(a, b coffer.SnapshotUsage) int { return cmp.Compare(b.Alone, a.Alone) })
		if len(list) > duSnapshots {
			heading, list = fmt.Sprintf("SNAPSHOT (%d of %d; --snapshots shows all)", duSnapshots, len(list)), list[:duSnapshots]
		}
	}
	a.printf("%10s %10s %10s  %s\n", "ALONE", "ADDED", "WITH OLDER", heading)
	for _, s := range list {
		a.printf("%s %d\n", o.columns(s.Alone, s.Added, s.WithOlder), s.Number)
	}
}
