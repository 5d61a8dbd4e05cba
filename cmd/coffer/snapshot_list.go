package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

func newSnapshotListCommand(a *app) *cobra.Command {
	var asJSON, long bool
	cmd := &cobra.Command{
		Use:   "list FILE",
		Short: "List the snapshots, oldest first",
		Long: `List the snapshots, oldest first. Each line has the number, the time, the name or
"-", the start of the id, the bytes that the snapshot added, and the first line
of its message. --json gives all that is known. A coffer of format 1 has only the
first three columns.

In a pipe or a file, a snapshot with no message has only its number, its time and
any name, unless you give --long.`,
		Example: "  coffer snapshot list notes.cff",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			db, err := a.coffer(args[0], false)
			if err != nil {
				return err
			}
			return db.View(func(tx *coffer.Tx) error {
				snapshots, err := tx.Snapshots()
				if err != nil {
					return err
				}
				return a.printSnapshots(snapshots, asJSON, long)
			})
		}),
	}
	cmd.Flags().BoolVarP(&long, "long", "l", false, "show every column, also in a pipe or a file")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) printSnapshots(snapshots []coffer.Snapshot, asJSON, long bool) error {
	if !asJSON {
		a.printSnapshotTable(snapshots, long)
		return nil
	}
	for _, s := range snapshots {
		if err := addSnapshotFields(new(jsonl.Line).Add("number", s.Number), s).Write(a.stdout); err != nil {
			return err
		}
	}
	return nil
}

func addSnapshotFields(l *jsonl.Line, s coffer.Snapshot) *jsonl.Line {
	l.Name("name", s.Name).Add("time", s.Time.UTC().Format(time.RFC3339Nano)).Add("id", s.ID)
	if !isDescribed(s) {
		return l
	}
	return l.Add("parents", append([]string{}, s.Parents()...)).Name("message", s.Message).Name("author", s.Author).Name("host", s.Host).
		Add("new", s.New).Add("changed", s.Changed).Add("removed", s.Removed).Add("added", s.Added)
}

// isDescribed is false for a snapshot of format 1, which has no counts.
func isDescribed(s coffer.Snapshot) bool {
	return s.Author != "" || s.Message != "" || s.Added|s.New|s.Changed|s.Removed != 0 || len(s.Parents()) > 0
}

// printSnapshotTable keeps the lines that scripts for release 1 read: they take all that
// follows the time for the name.
func (a *app) printSnapshotTable(snapshots []coffer.Snapshot, long bool) {
	const idDigits, maxNameColumn = 12, 24
	described, width := slices.ContainsFunc(snapshots, isDescribed), 1
	for _, s := range snapshots {
		if s.Name != "" {
			width = max(width, min(utf8.RuneCountInString(shown(s.Name)), maxNameColumn))
		}
	}
	for _, s := range snapshots {
		line := fmt.Sprintf("%-4d %s", s.Number, formatTime(s.Time))
		name := "-"
		if s.Name != "" {
			name = shown(s.Name)
		}
		switch {
		case described && (long || a.outIsTerminal || s.Message != ""):
			line += fmt.Sprintf("  %-*s  %.*s  %9s", width, name, idDigits, s.ID, "+"+formatBytes(s.Added))
		case s.Name != "":
			line += "  " + name
		}
		if subject, _, _ := strings.Cut(strings.TrimSpace(s.Message), "\n"); subject != "" {
			line += "  " + linediff.Escape(strings.TrimSpace(subject))
		}
		a.printf("%s\n", line)
	}
}
