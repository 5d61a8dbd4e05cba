package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/weave"
)

func init() { register(groupHistory, newRevCommand) }

func newRevCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rev",
		Short: "Keep a text file's changes, and view it under any set of them",
		Long: `A file under history reads as its current view, and any write to it is a change.
Any other text file can be read in the same ways. Its changes are its snapshots,
under their own numbers.

A SET is a comma list, read left to right, of 7, 1-9, all, none, a view's name,
or any of them behind ^ to take it out. A list that starts with ^ starts from
the current view: ^5 is "without change 5".`,
		Example: `  coffer rev add etc.cff/hosts /etc/hosts -m 'Add the printer'
  coffer rev log etc.cff/hosts
  coffer rev cat etc.cff/hosts --changes ^5`,
	}
	cmd.AddCommand(newRevAddCommand(a), newRevCatCommand(a), newRevLogCommand(a), newRevShowCommand(a), newRevDiffCommand(a),
		newRevBlameCommand(a), newRevConflictsCommand(a), newRevViewCommand(a), newRevExportCommand(a),
		newRevImportCommand(a), newRevImportGitCommand(a), newRevGCCommand(a))
	return needsSubcommand(cmd)
}

// A history is that of the file at a path, opened for reading.
type history struct {
	*coffer.History
	weave *weave.Weave
	path  string // within its coffer
}

func (a *app) viewHistory(path string, fn func(history) error) error {
	return a.view(path, func(o *coffer.Object) (err error) {
		h := history{path: o.Path()}
		if h.History, err = o.History().OrSnapshots(a.ctx); err != nil {
			return err
		}
		if h.weave, err = h.Weave(); err != nil {
			return err
		}
		return fn(h)
	})
}

// fail names the file in an error of its weave.
func (h history) fail(err error) error {
	if err == nil {
		return nil
	}
	return fault.About("read the history of", h.path, err)
}

// A setFlag is a flag that takes a SET. An empty one is malformed, not absent.
type setFlag struct {
	text  string
	given bool
}

func (f *setFlag) Set(text string) error { *f = setFlag{text, true}; return nil }
func (f *setFlag) String() string        { return f.text }
func (f *setFlag) Type() string          { return "SET" }

func addChangesFlag(cmd *cobra.Command, changes *setFlag) {
	cmd.Flags().VarP(changes, "changes", "c", "the changes to show, in place of the current view")
}

// orCurrent returns the flag's set, or else the current view.
func (f *setFlag) orCurrent(h *coffer.History) (weave.Set, error) {
	if f.given {
		return h.ParseSet(f.text)
	}
	return h.Current()
}

// viewChanges calls fn with the view that a --changes flag selects.
func (a *app) viewChanges(path string, changes *setFlag, fn func(history, *weave.View) error) error {
	return a.viewHistory(path, func(h history) error {
		set, err := changes.orCurrent(h.History)
		if err != nil {
			return err
		}
		view, err := h.weave.View(set)
		if err != nil {
			return h.fail(err)
		}
		if unrecorded, err := h.Unrecorded(); err != nil {
			return err
		} else if unrecorded && !changes.given {
			a.notef("%s now holds something that is not text; this is its last recorded view", path)
		}
		return fn(h, view)
	})
}

// addNote adds the fields that say who made a change and when.
func addNote(l *jsonl.Line, c coffer.Change) *jsonl.Line {
	if l.Name("author", c.Author); c.Time.IsZero() {
		return l.Add("time", nil)
	}
	return l.Add("time", c.Time.UTC().Format(time.RFC3339Nano))
}

func changeTime(c coffer.Change) string {
	if c.Time.IsZero() {
		return fmt.Sprintf("%-19s", "-")
	}
	return formatTime(c.Time)
}

// authorName drops the address from "Name <address>".
func authorName(c coffer.Change) string {
	name, _, _ := strings.Cut(c.Author, " <")
	if name == "" {
		return "-"
	}
	return linediff.Escape(name)
}
