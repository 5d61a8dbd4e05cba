package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupHistory, newLogCommand) }

type logOptions struct {
	coffer.LogOptions
	patch, asJSON bool
	limit         uint
}

func newLogCommand(a *app) *cobra.Command {
	var options logOptions
	var key string
	cmd := &cobra.Command{
		Use:   "log PATH",
		Short: "List the snapshots in which a file, a directory or a key changed",
		Long: `List the snapshots in which PATH changed, newest first. Each line has the number,
the time, what happened, and the first line of the message.

PATH may have been removed since, and is followed through renames. A new time or
owner alone is no change. The log goes back along first parents from the state
that PATH names, and leaves out what is in no snapshot yet.`,
		Example: `  coffer log notes.cff/todo.txt
  coffer log notes.cff@monday/drafts -p
  coffer log app.cff/phones --key home -p`,
		Args: checkArgs,
	}
	cmd.RunE = a.runs(func(args []string) error {
		if cmd.Flags().Changed("key") {
			options.Key = append([]byte{}, key...)
		}
		return a.log(args[0], options)
	})
	cmd.Flags().StringVar(&key, "key", "", "follow this `KEY` of the object")
	cmd.Flags().BoolVarP(&options.patch, "patch", "p", false, "print the differences too")
	cmd.Flags().BoolVar(&options.NoRenames, "no-renames", false, "keep to this one path")
	cmd.Flags().UintVarP(&options.limit, "max-count", "n", 0, "stop after `N` snapshots")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

var errLogLimit = errors.New("enough has been listed")

func (a *app) log(path string, options logOptions) error {
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	var listed uint
	err = h.Log(a.ctx, &options.LogOptions, func(e coffer.LogEntry, changes []namespace.Change) (err error) {
		if options.asJSON {
			err = a.printLogJSON(e, changes, options.patch)
		} else {
			if options.patch && listed > 0 {
				a.printf("\n")
			}
			err = a.printLogEntry(e, changes, options.patch)
		}
		if listed++; err == nil && listed == options.limit {
			return errLogLimit
		}
		return err
	})
	if errors.Is(err, errLogLimit) {
		return nil
	}
	return err
}

// logVerb says what happened to the path itself, and what it was called before a rename.
func logVerb(e coffer.LogEntry, first namespace.Change) (verb, from string) {
	switch {
	case e.Key != nil:
		verb, _, _ = describeKey(*e.Key)
		return verb, first.From
	case first.Path != e.Path:
		return "modified", ""
	}
	return changeName(first), first.From
}

func (a *app) printLogEntry(e coffer.LogEntry, changes []namespace.Change, withPatch bool) error {
	verb, from := logVerb(e, changes[0])
	subject, _, _ := strings.Cut(strings.TrimSpace(e.Snapshot.Message), "\n")
	line := fmt.Sprintf("%-4d %s  %-8s  %s", e.Snapshot.Number, formatTime(e.Snapshot.Time), verb, linediff.Escape(strings.TrimSpace(subject)))
	if line = strings.TrimSpace(line); from != "" {
		line += "  (from " + shown(from) + ")"
	}
	if _, err := fmt.Fprintln(a.output(), line); err != nil || !withPatch {
		return err
	}
	return a.printLogPatch(e, changes)
}

func (a *app) printLogPatch(e coffer.LogEntry, changes []namespace.Change) error {
	if e.Key != nil {
		return a.printValues(*e.Key)
	}
	p := patch{app: a}
	for _, c := range changes {
		err := p.add(c)
		if err == nil {
			err = a.printKeys(c, true, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *app) printLogJSON(e coffer.LogEntry, changes []namespace.Change, withPatch bool) (err error) {
	l := new(jsonl.Line).Add("snapshot", e.Snapshot.Number).Name("path", e.Path)
	verb, from := logVerb(e, changes[0])
	if e.Key == nil {
		l.Add("change", verb)
	} else if l, err = addKeyFields(l, *e.Key, withPatch); err != nil {
		return err
	}
	if from != "" {
		l.Name("from", from)
	}
	s := e.Snapshot
	l.Name("name", s.Name).Add("id", s.ID).Name("message", s.Message)
	if addNote(l, coffer.Change{Author: s.Author, Time: s.Time}); e.Key != nil {
		return l.Write(a.output())
	}
	var nested bytes.Buffer
	list := make([]json.RawMessage, len(changes))
	for i, c := range changes {
		nested.Reset()
		_ = changeJSON(c).Write(&nested) // a buffer does not fail
		list[i] = slices.Clone(nested.Bytes())
	}
	if l.Add("changes", list); withPatch {
		nested.Reset()
		plain := newApp(a.ctx, nil, nil, a.stderr)
		plain.stdout = bufio.NewWriter(&nested)
		if err := errors.Join(plain.printLogPatch(e, changes), plain.stdout.Flush()); err != nil {
			return err
		}
		l.Name("patch", nested.String())
	}
	return l.Write(a.output())
}
