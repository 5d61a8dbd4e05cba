package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newDiffCommand) }

type diffOptions struct{ patch, all, exitCode, asJSON, verify, renames, keys bool }

func newDiffCommand(a *app) *cobra.Command {
	var options diffOptions
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Show what differs between two trees or two files",
		Long: `Show what differs between any two trees, or print a unified diff of two files.

Each line is A (added), D (deleted) or M (modified), and a path. Changes to
anything but the content are named after it. Times and owners count only with --all.
--renames adds R lines, and --keys lists changed keys under their object.

A file that has not been touched since it was packed is taken for the same.
--verify reads every file on both sides, and so also finds one that has rotted.`,
		Example: `  coffer diff project.cff@1 project.cff@2
  coffer diff project.cff@latest~1 project.cff@latest --renames --keys
  coffer diff project.cff ~/project --patch
  coffer diff notes.cff@monday/todo.txt notes.cff/todo.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.diff([2]string(args), options) }),
	}
	cmd.Flags().BoolVarP(&options.patch, "patch", "p", false, "print a unified diff of each text file, for patch -p1")
	cmd.Flags().BoolVar(&options.all, "all", false, "compare times and owners too")
	cmd.Flags().BoolVar(&options.exitCode, "exit-code", false, "exit with 1 if anything differs")
	cmd.Flags().BoolVar(&options.verify, "verify", false, "read every file, even one that looks unchanged")
	cmd.Flags().BoolVarP(&options.renames, "renames", "M", false, "name what was renamed, between trees in coffers")
	cmd.Flags().BoolVar(&options.keys, "keys", false, "list the keys that differ, and with --patch their values")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) diff(paths [2]string, options diffOptions) error {
	differs, p := false, patch{app: a}
	var skipped skips
	how := namespace.DiffOptions{Verify: options.verify, Renames: options.renames, Skipped: skipped.reporter(a)}
	err := a.ns.DiffWith(a.ctx, paths[0], paths[1], &how, func(c namespace.Change) error {
		if !options.all {
			c.Aspects = slices.DeleteFunc(c.Aspects, func(aspect string) bool {
				return aspect == "time" || aspect == "owner" || c.Path == "." && aspect == "mode" && c.After.Mode.IsDir()
			})
		}
		if len(c.Aspects) == 0 {
			return nil
		}
		differs = true
		if err := p.printDifference(c, paths, options); err != nil || !options.keys {
			return err
		}
		return a.printKeys(c, options.patch, options.asJSON)
	})
	p.finish()
	if err == nil && differs && options.exitCode {
		return errQuiet
	}
	return skipped.explain(err)
}

// printDifference prints a change between two paths in the form that the options ask for.
func (p *patch) printDifference(c namespace.Change, paths [2]string, options diffOptions) error {
	switch {
	case options.asJSON:
		return changeJSON(c).Write(p.stdout)
	case c.Path == "." && c.Aspects[0] == "content" && c.After.Mode.IsRegular():
		texts, isText, err := p.readTexts(c, &paths)
		if err == nil && options.patch && (!isText || len(c.Aspects) > 1) {
			p.leave(paths[1])
		}
		if err != nil || !isText {
			return err
		}
		return p.printTexts(texts, paths)
	case options.patch && c.Path != ".":
		return p.add(c)
	case options.patch:
		p.leave(paths[1])
	}
	p.printChange(c)
	return nil
}

func changeJSON(c namespace.Change) *jsonl.Line {
	l := new(jsonl.Line).Name("path", c.Path).Add("change", changeName(c)).Add("aspects", c.Aspects)
	if c.From != "" {
		l.Name("from", c.From)
	}
	return l
}

func changeName(c namespace.Change) string {
	if c.Before == nil || c.After == nil || c.Aspects[0] == "renamed" {
		return c.Aspects[0]
	}
	return "modified"
}

func (a *app) printChange(c namespace.Change) {
	switch {
	case c.Before == nil:
		a.printf("A %s\n", shown(c.Path))
	case c.After == nil:
		a.printf("D %s\n", shown(c.Path))
	case slices.Equal(c.Aspects, []string{"renamed"}):
		a.printf("R %s -> %s\n", shown(c.From), shown(c.Path))
	case c.Aspects[0] == "renamed":
		a.printf("R %s -> %s (%s)\n", shown(c.From), shown(c.Path), strings.Join(c.Aspects[1:], ", "))
	case slices.Equal(c.Aspects, []string{"content"}):
		a.printf("M %s\n", shown(c.Path))
	default:
		a.printf("M %s (%s)\n", shown(c.Path), strings.Join(c.Aspects, ", "))
	}
}
