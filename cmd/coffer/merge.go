package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func init() { register(groupHistory, newMergeCommand) }

const conflictHelp = `

If there are conflicts, all are listed, the exit status is 1, and nothing changes.
--ours and --theirs settle them for one side, and keep all that is not in conflict.
--markers writes both versions into each text, and settles no other conflict.`

// mergeFlags are those that merge and snapshot revert share.
type mergeFlags struct {
	coffer.MergeOptions
	ours, theirs, markers, asJSON bool
}

func (f *mergeFlags) add(cmd *cobra.Command, ours, theirs string) {
	cmd.Flags().BoolVar(&f.ours, "ours", false, "in a conflict, keep "+ours)
	cmd.Flags().BoolVar(&f.theirs, "theirs", false, "in a conflict, take "+theirs)
	cmd.Flags().BoolVar(&f.markers, "markers", false, "in a conflict of lines, write both versions between markers")
	cmd.Flags().StringVarP(&f.Message, "message", "m", "", "the new snapshot's `message`")
	cmd.MarkFlagsMutuallyExclusive("ours", "theirs", "markers")
	addJSONFlag(cmd, &f.asJSON)
}

func (f *mergeFlags) options() *coffer.MergeOptions {
	for choice, chosen := range map[coffer.Choice]bool{coffer.UseOurs: f.ours, coffer.UseTheirs: f.theirs, coffer.UseMarkers: f.markers} {
		if chosen {
			f.Resolve = func(coffer.Conflict) (coffer.Resolution, error) { return coffer.Resolution{Choice: choice}, nil }
		}
	}
	return &f.MergeOptions
}

func newMergeCommand(a *app) *cobra.Command {
	var flags mergeFlags
	cmd := &cobra.Command{
		Use:   "merge FILE OTHER",
		Short: "Join another line of snapshots, or another copy of the coffer",
		Long: `Bring into FILE what OTHER has changed since their common ancestor, and take a
snapshot. OTHER is FILE@SNAPSHOT or another copy, whose new snapshots come along.
On either side, changes that no snapshot has get one first.` + conflictHelp,
		Example: `  coffer merge notes.cff /mnt/laptop/notes.cff
  coffer merge notes.cff notes.cff@7 --markers`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			result, err := a.merge(args[0], args[1], flags.options())
			return a.reportMerge(result, err, &flags, "already merged")
		}),
	}
	flags.add(cmd, "what FILE has", "what OTHER has")
	cmd.Flags().StringVar(&flags.Base, "base", "", "take this `SNAPSHOT` of FILE for the common ancestor")
	cmd.Flags().BoolVar(&flags.NoBase, "no-base", false, "take an empty ancestor, so that all counts as added and nothing as removed")
	cmd.MarkFlagsMutuallyExclusive("base", "no-base")
	return cmd
}

func newSnapshotRevertCommand(a *app) *cobra.Command {
	var flags mergeFlags
	cmd := &cobra.Command{
		Use:   "revert FILE SNAPSHOT",
		Short: "Undo what one snapshot changed, and keep all later work",
		Long: `Undo what a snapshot changed, keep all that came later, and take a snapshot.
Changes that no snapshot has get one first.` + conflictHelp,
		Example: "  coffer snapshot revert notes.cff 3",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			var result coffer.MergeResult
			err := a.updateCoffer(args[0], func(tx *coffer.Tx) (err error) {
				result, err = tx.RevertSnapshot(a.ctx, args[1], flags.options())
				return err
			})
			return a.reportMerge(result, err, &flags, "nothing to undo")
		}),
	}
	flags.add(cmd, "what is there now", "what was there before the snapshot")
	return cmd
}

func (a *app) merge(path, otherPath string, options *coffer.MergeOptions) (result coffer.MergeResult, _ error) {
	db, err := a.coffer(path, true)
	if err != nil {
		return result, err
	}
	h, err := a.ns.Locate(otherPath)
	if err != nil {
		return result, err
	}
	location, err := h.Location(false)
	if err == nil && location.Path != "" {
		err = fault.At("merge", otherPath, fault.Errorf("that is in a coffer; name the coffer itself, or a snapshot of it"))
	}
	if err != nil {
		return result, err
	}
	var saved coffer.Snapshot
	err = db.UpdateContext(a.ctx, func(tx *coffer.Tx) error {
		join := func(other *coffer.Tx) (err error) {
			if location.Snapshot != "" {
				other, err = other.At(location.Snapshot)
			}
			if err == nil {
				result, err = tx.Merge(a.ctx, other, options)
			}
			return err
		}
		if location.DB == db {
			return join(tx)
		}
		if err := location.DB.View(join); !errors.Is(err, coffer.ErrUnsaved) || location.File == "" {
			return err
		}
		// The snapshot must be in their file, or the next merge would start from too early
		// an ancestor. It is committed only if the merge succeeds, and before that is.
		writable, err := h.Location(true)
		if err != nil {
			return fault.Errorf("%s has changes that no snapshot holds, and cannot be given one (%w); merge a copy that can be written, or %[1]s@latest to leave them out", otherPath, err)
		}
		return writable.DB.UpdateContext(a.ctx, func(other *coffer.Tx) (err error) {
			if saved, err = other.CreateSnapshot(""); err != nil {
				return err
			}
			return join(other)
		})
	})
	if err == nil && saved.Number != 0 {
		a.notef("changes that no snapshot of %s had are kept there as snapshot %d, and are merged too", otherPath, saved.Number)
	}
	return result, err
}

var conflictTexts = map[string]string{
	"text":              "both changed the text",
	"content":           "both changed it, and it cannot be merged by line",
	"members":           "both added members",
	"order":             "both changed keys, which they keep in different orders",
	"links":             "changed on one side, and its hard links changed on the other",
	"removed-by-ours":   "removed in ours, and changed in theirs",
	"removed-by-theirs": "changed in ours, and removed in theirs",
	"rename":            "renamed on one side, and removed or renamed otherwise on the other",
	"location":          "added to a directory that the other side moved",
}

func explainConflict(c coffer.Conflict) string {
	text, known := conflictTexts[c.Kind]
	if !known {
		text = "both changed the " + c.Kind
	}
	if c.Key != nil {
		text += " " + shown(string(c.Key))
	}
	var lines []string
	for _, line := range c.Lines {
		lines = append(lines, strconv.Itoa(line))
	}
	if len(lines) == 1 {
		text += " at line " + lines[0]
	} else if len(lines) > 1 {
		text += " at lines " + strings.Join(lines, ", ")
	}
	return shown(c.Path) + ": " + text
}

// reportMerge prints the open conflicts of a merge that failed, or else its snapshot.
func (a *app) reportMerge(result coffer.MergeResult, err error, flags *mergeFlags, idle string) error {
	if err != nil && !errors.Is(err, coffer.ErrConflict) {
		return err
	}
	open := 0
	for _, c := range result.Conflicts {
		if !c.Resolved {
			open++
		}
		switch {
		case flags.asJSON:
			if err := conflictLine(c).Write(a.stdout); err != nil {
				return err
			}
		case !c.Resolved:
			a.printf("%s\n", explainConflict(c))
		case err == nil && flags.markers:
			a.notef("warning: %s; edit the marked lines", explainConflict(c))
		case err == nil:
			a.notef("settled: %s", explainConflict(c))
		}
	}
	if err != nil {
		advice := "run it again with --ours, --theirs or --markers"
		if flags.markers {
			advice = "markers fit only into text: make the two sides agree on these, or use --ours or --theirs"
		}
		if err := a.stdout.Flush(); err != nil {
			return err
		}
		return fault.Errorf("%s, so nothing was changed; %s", count(open, "conflict"), advice)
	}
	a.noteSaved(result.Saved)
	if result.MayUndoPurge {
		a.notef("warning: this coffer has been purged, and the other copy may have brought back what was removed; run 'coffer purge' for it again")
	}
	for _, path := range result.Condensed {
		a.notef("warning: %s: both sides added to its history; their edits are one change here, and their own changes and views stay in their snapshot", shown(path))
	}
	switch {
	case flags.asJSON:
		return new(jsonl.Line).Add("snapshot", result.Snapshot.Number).Add("saved", result.Saved.Number).Add("imported", result.Imported).Write(a.stdout)
	case result.Snapshot.Number == 0:
		a.printf("%s\n", idle)
	default:
		a.printf("snapshot %d\n", result.Snapshot.Number)
	}
	return nil
}

func conflictLine(c coffer.Conflict) *jsonl.Line {
	l := new(jsonl.Line).Name("path", c.Path).Add("kind", c.Kind)
	if c.Key != nil {
		l.Name("key", string(c.Key))
	}
	if c.Lines != nil {
		l.Add("lines", c.Lines)
	}
	return l.Add("resolved", c.Resolved)
}
