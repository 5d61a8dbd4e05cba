package main

import (
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/weave"
)

// This file has the commands that read one view.

func newRevCatCommand(a *app) *cobra.Command {
	var changes setFlag
	var markers bool
	cmd := &cobra.Command{
		Use:   "cat PATH",
		Short: "Print the exact bytes of a view, and warn of its conflicts",
		Example: `  coffer rev cat etc.cff/hosts --changes 1-4
  coffer rev cat etc.cff/hosts --changes ^5
  coffer rev cat etc.cff/hosts --changes ours,theirs --markers`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewChanges(args[0], &changes, func(_ history, view *weave.View) (err error) {
				if markers {
					err = view.WriteMarked(a.output())
				} else {
					_, err = view.WriteTo(a.output())
				}
				if err == nil {
					err = a.stdout.Flush()
				}
				if err == nil {
					a.warnOfConflicts(view)
				}
				return err
			})
		}),
	}
	addChangesFlag(cmd, &changes)
	cmd.Flags().BoolVar(&markers, "markers", false, "put <<<<<<<, ======= and >>>>>>> around each conflict")
	return cmd
}

func (a *app) warnOfConflicts(view *weave.View) {
	if n := len(view.Conflicts()); n > 0 {
		a.notef("warning: this view has %s; see 'coffer rev conflicts', or 'coffer rev cat --markers'", count(n, "conflict"))
	}
}

func newRevConflictsCommand(a *app) *cobra.Command {
	var changes setFlag
	var asJSON, exitCode bool
	cmd := &cobra.Command{
		Use:   "conflicts PATH",
		Short: "List the places in a view that no author has seen as they stand",
		Long: `List where concurrent changes touch one place, and where a change is shown without
one that it edits. To resolve a conflict, add a change on top of that view.`,
		Example: `  coffer rev conflicts etc.cff/hosts --changes all
  coffer rev conflicts etc.cff/hosts --changes ^5 --json`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewChanges(args[0], &changes, func(_ history, view *weave.View) error {
				conflicts := view.Conflicts()
				for _, c := range conflicts {
					if !asJSON {
						a.printf("%s\n", describeConflict(c))
					} else if err := new(jsonl.Line).Add("line", c.Start+1).Add("lines", c.End-c.Start).Add("changes", c.Changes).Add("missing", c.Missing).Write(a.stdout); err != nil {
						return err
					}
				}
				if exitCode && len(conflicts) > 0 {
					return errQuiet
				}
				return nil
			})
		}),
	}
	addChangesFlag(cmd, &changes)
	addJSONFlag(cmd, &asJSON)
	cmd.Flags().BoolVar(&exitCode, "exit-code", false, "exit with 1 if there is a conflict")
	return cmd
}

func describeConflict(c weave.Conflict) string {
	place := fmt.Sprintf("lines %d-%d", c.Start+1, c.End)
	switch c.End - c.Start {
	case 0:
		place = fmt.Sprintf("before line %d", c.Start+1)
	case 1:
		place = fmt.Sprintf("line %d", c.End)
	}
	switch {
	case c.Missing.Len() == 0:
		return fmt.Sprintf("%s: changes %v touch the same place", place, c.Changes)
	case c.Changes.Len() == 1:
		return fmt.Sprintf("%s: change %v edits %v, which the view leaves out", place, c.Changes, c.Missing)
	}
	return fmt.Sprintf("%s: changes %v edit %v, which the view leaves out", place, c.Changes, c.Missing)
}

func newRevBlameCommand(a *app) *cobra.Command {
	var changes setFlag
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "blame PATH",
		Short: "Show which change made each line of a view",
		Long:  "Print each line of a view after its change, author, date and line number.",
		Example: `  coffer rev blame etc.cff/hosts
  coffer rev blame etc.cff/hosts --changes 1-4 --json`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewChanges(args[0], &changes, func(h history, view *weave.View) error {
				notes, err := h.Changes()
				if err != nil {
					return err
				}
				if !asJSON {
					return a.printBlame(view, notes)
				}
				number := 0
				for line := range view.Lines() {
					number++
					l := addNote(new(jsonl.Line).Add("line", number).Add("change", line.Change), notes[line.Change-1])
					if err := l.Name("text", line.Text).Write(a.output()); err != nil {
						return err
					}
				}
				return nil
			})
		}),
	}
	addChangesFlag(cmd, &changes)
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) printBlame(view *weave.View, notes []coffer.Change) error {
	const maxAuthorWidth = 24
	authors, lines, authorWidth := make([]string, len(notes)), 0, 0
	for line := range view.Lines() {
		if lines++; authors[line.Change-1] == "" {
			authors[line.Change-1] = authorName(notes[line.Change-1])
			authorWidth = min(max(authorWidth, utf8.RuneCountInString(authors[line.Change-1])), maxAuthorWidth)
		}
	}
	changeWidth, lineWidth := len(strconv.Itoa(len(notes))), len(strconv.Itoa(lines))
	labels, number := make([]string, len(notes)), 0
	out, row := a.output(), []byte(nil)
	for line := range view.Lines() {
		i := line.Change - 1
		if labels[i] == "" {
			labels[i] = fmt.Sprintf("%*d %-*.*s %.10s", changeWidth, line.Change, authorWidth, authorWidth, authors[i], changeTime(notes[i]))
		}
		text, _ := linediff.CutEnd(line.Text)
		if a.outIsTerminal {
			text = linediff.Escape(text)
		}
		number++
		var digits [20]byte
		numeral := strconv.AppendInt(digits[:0], int64(number), 10)
		row = append(append(row[:0], labels[i]...), "          "[:1+lineWidth-len(numeral)]...)
		row = append(append(append(append(row, numeral...), ") "...), text...), '\n')
		if _, err := out.Write(row); err != nil {
			return err
		}
	}
	return nil
}
