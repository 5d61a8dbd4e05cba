package main

import (
	"fmt"
	"path"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func init() { register(groupHistory, newPurgeCommand) }

func newPurgeCommand(a *app) *cobra.Command {
	var key string
	var yes, asJSON bool
	cmd := &cobra.Command{
		Use:   "purge PATH",
		Short: "Remove a path or a key from every snapshot, and from the file's bytes",
		Long: `Remove a file, a tree or a key from the current state, from every snapshot, and
from the bytes of the coffer. What was renamed to PATH goes under its earlier
names too. This cannot be undone, and needs room for a new copy of the coffer.
An earlier file whose text is only similar stays, and is named.

Without --yes it only shows what would go, and the exit status is 1. Either way it
names the other files, hard links and values that hold the same content. Those stay.

Other copies of the coffer, and the disk's freed blocks, keep what was removed.
So change a password that was packed by mistake, too.`,
		Example: `  coffer purge project.cff/config/.env
  coffer purge project.cff/config/.env --yes
  coffer purge app.cff/settings --key token --yes`,
		Args: checkArgs,
	}
	cmd.RunE = a.runs(func(args []string) error {
		h, err := a.ns.Locate(args[0])
		if err != nil {
			return err
		}
		at, err := h.Location(false)
		if err == nil && at.Snapshot != "" {
			err = fault.At("purge", args[0], fault.Errorf("a purge is of every snapshot; leave out @%s", at.Snapshot))
		}
		if err == nil && yes {
			at, err = h.Location(true)
		}
		if err != nil {
			return err
		}
		var report coffer.PurgeReport
		if options := (&coffer.PurgeOptions{DryRun: !yes}); cmd.Flags().Changed("key") {
			report, err = at.DB.PurgeKey(a.ctx, at.Path, []byte(key), options)
		} else {
			report, err = at.DB.Purge(a.ctx, at.Path, options)
		}
		if err != nil {
			return fault.Within(at.Name, err)
		}
		return a.showPurge(report, path.Clean(at.Path), yes, asJSON)
	})
	cmd.Flags().StringVar(&key, "key", "", "remove only this `key` of the object at PATH")
	cmd.Flags().BoolVar(&yes, "yes", false, "do it, rather than show what would go")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) showPurge(report coffer.PurgeReport, target string, done, asJSON bool) error {
	verb := "would remove"
	if done {
		verb = "removed"
	}
	for i, o := range slices.Concat(report.Removed, report.Copies) {
		stays := i >= len(report.Removed)
		text := verb + " " + describeOccurrence(o)
		switch {
		case o.Part == "similar":
			text = fmt.Sprintf("similar text stays in %s, which may be an earlier name: up to snapshot %d", shown(o.Path), o.Last)
		case stays:
			text = "same content stays in " + describeOccurrence(o)
		case o.Path != target:
			text += " (under an earlier name)"
		}
		if !asJSON {
			a.printf("%s\n", text)
		} else if err := occurrenceLine(o).Add("stays", stays).Write(a.stdout); err != nil {
			return err
		}
	}
	if report.MoreCopies {
		a.notef("warning: more places hold the same content than are listed")
	}
	if !done {
		a.notef("nothing has changed; add --yes to remove this for good")
		return errQuiet
	}
	if len(report.Copies) > 0 {
		a.notef("warning: the coffer still holds the same content, or similar, elsewhere; purge those places too, if it is secret")
	}
	return nil
}

func describeOccurrence(o coffer.Occurrence) string {
	text := shown(o.Path)
	if o.Key != nil {
		text += fmt.Sprintf(" (%s %.200q)", o.Part, o.Key)
	} else if o.Part != "" {
		text += " (" + o.Part + ")"
	}
	switch o.First {
	case 0:
		return text + ": the current state"
	case o.Last:
		text += fmt.Sprintf(": snapshot %d", o.First)
	default:
		text += fmt.Sprintf(": snapshots %d-%d", o.First, o.Last)
	}
	if o.Current {
		text += " and the current state"
	}
	return text
}

func occurrenceLine(o coffer.Occurrence) *jsonl.Line {
	line := new(jsonl.Line).Name("path", o.Path)
	if o.Part != "" {
		line.Add("part", o.Part)
	}
	if o.Key != nil {
		line.Name("key", string(o.Key))
	}
	return line.Add("first", o.First).Add("last", o.Last).Add("current", o.Current)
}
