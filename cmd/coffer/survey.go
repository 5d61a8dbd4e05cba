package main

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

// surveyed is what find, grep or du looks at.
type surveyed struct {
	db   *coffer.DB
	tx   *coffer.Tx
	name string // of the coffer, with any snapshot
	top  string // which the transaction's own state need not have
	all  bool   // snapshots
}

// survey calls fn with the place that a PATH argument names.
func (a *app) survey(arg string, allSnapshots bool, fn func(surveyed) error) error {
	h, err := a.ns.Locate(arg)
	if err != nil {
		return err
	}
	l, err := h.Location(false)
	if err != nil {
		return err
	}
	if allSnapshots && l.Snapshot != "" {
		return usagef("--all searches every snapshot, so the path must not name one; leave out @%s", l.Snapshot)
	}
	return l.DB.View(func(tx *coffer.Tx) (err error) {
		s := surveyed{l.DB, tx, l.Name, path.Clean(l.Path), allSnapshots}
		if l.Snapshot != "" {
			if s.tx, err = tx.At(l.Snapshot); err != nil {
				return err
			}
			s.name += "@" + l.Snapshot
		}
		return fault.Within(s.name, fn(s))
	})
}

func addAllSnapshotsFlag(cmd *cobra.Command, all *bool) {
	cmd.Flags().BoolVar(all, "all", false, "search every snapshot and the current state")
	cmd.Flags().BoolVar(all, "all-snapshots", false, "the same as --all")
}

// eachMatch reports damage as it comes and goes on. It returns the last error.
func (a *app) eachMatch(s surveyed, matches iter.Seq2[coffer.Match, error], visit func(coffer.Match) error) (failure error) {
	for m, err := range matches {
		if err == nil {
			if err := visit(m); err != nil {
				return errors.Join(fault.Within(s.name, failure), err)
			}
			continue
		}
		if failure != nil {
			a.report(fault.Within(s.name, failure))
		}
		failure = err
	}
	return failure
}

// formatRun returns "3", "3-17", "3-now" or "now".
func formatRun(m coffer.Match) string {
	switch {
	case m.First == 0:
		return "now"
	case m.Current:
		return fmt.Sprintf("%d-now", m.First)
	case m.First == m.Last:
		return fmt.Sprint(m.First)
	}
	return fmt.Sprintf("%d-%d", m.First, m.Last)
}

// matchLine starts the JSON of a match.
func (s surveyed) matchLine(m coffer.Match) *jsonl.Line {
	l := new(jsonl.Line).Name("path", m.Path)
	if s.all {
		l.Add("first", m.First).Add("last", m.Last).Add("current", m.Current)
	}
	return l
}

// printPath ends a path with a NUL, or else with end. Only a script gets it unquoted.
func (a *app) printPath(path string, null bool, end string) error {
	if !null || a.outIsTerminal {
		path = shown(path)
	}
	if null {
		end = "\x00"
	}
	_, err := a.stdout.WriteString(path + end)
	return err
}

// misusedIfInvalid makes a malformed pattern wrong usage.
func misusedIfInvalid(err error) error {
	if errors.Is(err, fs.ErrInvalid) {
		return usageError{fault.Bare(err)}
	}
	return err
}
