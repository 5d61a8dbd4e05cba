package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newDiffCommand) }

type diffOptions struct{ patch, all, exitCode, asJSON, verify bool }

func newDiffCommand(a *app) *cobra.Command {
	var options diffOptions
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Show what differs between two trees or two files",
		Long: `Show what differs between any two trees, or print a unified diff of two files.

Each line is A (added), D (deleted) or M (modified), and a path. Changes to
anything but the content are named after it. Times and owners count only with --all.

A file that has not been touched since it was packed is taken for the same.
--verify reads every file on both sides, and so also finds one that has rotted.`,
		Example: `  coffer diff project.cff@1 project.cff@2
  coffer diff project.cff ~/project --patch
  coffer diff notes.cff@monday/todo.txt notes.cff/todo.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.diff([2]string(args), options) }),
	}
	cmd.Flags().BoolVarP(&options.patch, "patch", "p", false, "print a unified diff of each text file, for patch -p1")
	cmd.Flags().BoolVar(&options.all, "all", false, "compare times and owners too")
	cmd.Flags().BoolVar(&options.exitCode, "exit-code", false, "exit with 1 if anything differs")
	cmd.Flags().BoolVar(&options.verify, "verify", false, "read every file, even one that looks unchanged")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) diff(paths [2]string, options diffOptions) error {
	differs, p := false, patch{app: a}
	var skipped skips
	err := a.ns.DiffWith(a.ctx, paths[0], paths[1], &namespace.DiffOptions{Verify: options.verify, Skipped: skipped.reporter(a)}, func(c namespace.Change) error {
		if !options.all {
			c.Aspects = slices.DeleteFunc(c.Aspects, func(aspect string) bool {
				return aspect == "time" || aspect == "owner" || c.Path == "." && aspect == "mode" && c.After.Mode.IsDir()
			})
		}
		if len(c.Aspects) == 0 {
			return nil
		}
		switch differs = true; {
		case options.asJSON:
			return new(jsonl.Line).Name("path", c.Path).Add("change", changeName(c)).Add("aspects", c.Aspects).Write(a.stdout)
		case c.Path == "." && c.Aspects[0] == "content" && c.After.Mode.IsRegular():
			texts, isText, err := a.readTexts(c, &paths)
			if err == nil && options.patch && (!isText || len(c.Aspects) > 1) {
				p.leave(paths[1])
			}
			if err != nil || !isText {
				return err
			}
			return a.printTexts(texts, paths)
		case options.patch && c.Path != ".":
			return p.add(c)
		case options.patch:
			p.leave(paths[1])
		}
		a.printChange(c)
		return nil
	})
	p.finish()
	if err == nil && differs && options.exitCode {
		return errQuiet
	}
	return skipped.explain(err)
}

func changeName(c namespace.Change) string {
	if c.Before == nil || c.After == nil {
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
	case slices.Equal(c.Aspects, []string{"content"}):
		a.printf("M %s\n", shown(c.Path))
	default:
		a.printf("M %s (%s)\n", shown(c.Path), strings.Join(c.Aspects, ", "))
	}
}
