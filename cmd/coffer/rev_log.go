package main

import (
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/weave"
)

// This file has the commands that describe changes.

func newRevLogCommand(a *app) *cobra.Command {
	var asJSON bool
	changes := setFlag{text: "all"}
	cmd := &cobra.Command{
		Use:   "log PATH",
		Short: "List the changes, oldest first",
		Long:  "List each change: its number, * if the current view has it, its time, its author,\nthe lines that it added and removed, and the first line of its message.",
		Example: `  coffer rev log etc.cff/hosts
  coffer rev log etc.cff/hosts --changes all,^v1 --json`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewHistory(args[0], func(h history) error {
				set, err := h.ParseSet(changes.text)
				if err != nil {
					return err
				}
				return a.printLog(h, set, asJSON)
			})
		}),
	}
	addChangesFlag(cmd, &changes)
	cmd.Flags().Lookup("changes").Usage = "the changes to list"
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) printLog(h history, set weave.Set, asJSON bool) error {
	notes, err := h.Changes()
	if err != nil {
		return err
	}
	current, err := h.Current()
	if err != nil {
		return err
	}
	listed, err := h.Listed()
	if err != nil {
		return err
	}
	for number := range set.Minus(h.weave.All().Minus(listed)).All() {
		change, err := h.weave.Summary(number)
		if err != nil {
			return h.fail(err)
		}
		note, added, removed := notes[number-1], change.Inserted, change.Deleted
		if asJSON {
			l := new(jsonl.Line).Add("change", number).Add("current", current.Contains(number)).Add("base", change.Base)
			err = addNote(l, note).Add("added", added).Add("removed", removed).Name("message", note.Message).Write(a.output())
		} else {
			mark := map[bool]string{true: "*", false: " "}[current.Contains(number)]
			subject, _, _ := strings.Cut(note.Message, "\n")
			line := fmt.Sprintf("%-4d %s %s  %s  +%d -%d  %s", number, mark, changeTime(note), authorName(note), added, removed, linediff.Escape(strings.TrimSpace(subject)))
			_, err = fmt.Fprintln(a.output(), strings.TrimSpace(line))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func newRevShowCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "show PATH [CHANGE]",
		Short: "Print a change's message, and its diff against its base",
		Long:  "Print a change, by default the newest, as a unified diff that patch accepts.",
		Example: `  coffer rev show etc.cff/hosts 5
  coffer rev show etc.cff/hosts 5 | patch -R /etc/hosts`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewHistory(args[0], func(h history) (err error) {
				listed, err := h.Listed()
				if err != nil {
					return err
				}
				number := h.weave.MaxChange()
				for number > 1 && !listed.Contains(number) {
					number--
				}
				if len(args) == 2 {
					if number, err = strconv.Atoi(args[1]); err != nil {
						return fault.At("show", h.path, fault.Errorf("%q is not a change's number; 'coffer rev diff' compares sets", args[1]))
					}
				}
				change, err := h.weave.Summary(number)
				if err != nil {
					return h.fail(err)
				}
				notes, err := h.Changes()
				if err != nil {
					return err
				}
				a.printNote(notes[number-1], change.Base)
				return h.fail(h.weave.WriteChange(a.output(), number, a.revDiffOptions(h)))
			})
		}),
	}
}

// printNote writes comments, lest patch obey a diff that a message quotes.
func (a *app) printNote(note coffer.Change, base weave.Set) {
	a.printf("# change: %d\n# base:   %v\n", note.Number, base)
	if note.Author != "" {
		a.printf("# author: %s\n", linediff.Escape(note.Author))
	}
	if !note.Time.IsZero() {
		a.printf("# time:   %s\n", note.Time.Format("2006-01-02 15:04:05 -0700"))
	}
	if note.Message != "" {
		for _, line := range linediff.Split("\n" + note.Message) {
			text, _ := linediff.CutEnd(line)
			a.printf("%s\n", strings.TrimSpace("# "+linediff.Escape(text)))
		}
	}
}

func (a *app) revDiffOptions(h history) *weave.DiffOptions {
	name := path.Base(h.path)
	return &weave.DiffOptions{OldName: "a/" + name, NewName: "b/" + name, Terminal: a.outIsTerminal, Color: a.color()}
}

func newRevDiffCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "diff PATH SET [SET]",
		Short: "Print a unified diff from one view to another, or to the current one",
		Example: `  coffer rev diff etc.cff/hosts v1
  coffer rev diff etc.cff/hosts all all,^5`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.viewHistory(args[0], func(h history) error {
				from, err := h.ParseSet(args[1])
				if err != nil {
					return err
				}
				to, err := (&setFlag{args[len(args)-1], len(args) == 3}).orCurrent(h.History)
				if err != nil {
					return err
				}
				return h.fail(h.weave.WriteDiff(a.output(), from, to, a.revDiffOptions(h)))
			})
		}),
	}
}
