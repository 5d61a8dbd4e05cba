package main

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/jsonl"
	"github.com/cofferfs/coffer/internal/linediff"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newDiffCommand) }

// maxPatched is the largest file that is compared by line.
const maxPatched = 64 << 20

type diffOptions struct{ patch, all, exitCode, asJSON bool }

func newDiffCommand(a *app) *cobra.Command {
	var options diffOptions
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Show what differs between two trees or two files",
		Long: `Show what differs between any two trees, or print a unified diff of two files.

Each line is A (added), D (deleted) or M (modified), and a path. Changes to
anything but the content are named after it. Times and owners count only with --all.`,
		Example: `  coffer diff project.cff@1 project.cff@2
  coffer diff project.cff ~/project --patch
  coffer diff notes.cff@monday/todo.txt notes.cff/todo.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			differs := false
			err := a.ns.Diff(a.ctx, args[0], args[1], func(c namespace.Change) error {
				if !options.all {
					c.Aspects = slices.DeleteFunc(c.Aspects, func(aspect string) bool {
						return aspect == "time" || aspect == "owner" || c.Path == "." && aspect == "mode" && c.After.Mode.IsDir()
					})
				}
				if len(c.Aspects) == 0 {
					return nil
				}
				differs = true
				return a.printChange(c, args, options)
			})
			if err == nil && differs && options.exitCode {
				return errQuiet
			}
			return err
		}),
	}
	cmd.Flags().BoolVarP(&options.patch, "patch", "p", false, "print a unified diff of each text file, for patch -p1")
	cmd.Flags().BoolVar(&options.all, "all", false, "compare times and owners too")
	cmd.Flags().BoolVar(&options.exitCode, "exit-code", false, "exit with 1 if anything differs")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) printChange(c namespace.Change, args []string, options diffOptions) error {
	letter, change := "M", "modified"
	if c.Before == nil {
		letter, change = "A", "added"
	} else if c.After == nil {
		letter, change = "D", "removed"
	}
	isFile := func(v *namespace.Version) bool { return v == nil || v.Mode.IsRegular() }
	switch {
	case options.asJSON:
		return new(jsonl.Line).Name("path", c.Path).Add("change", change).Add("aspects", c.Aspects).Write(a.stdout)
	case (options.patch || c.Path == ".") && isFile(c.Before) && isFile(c.After) && (letter != "M" || c.Aspects[0] == "content"):
		names := [2]string{"a/" + c.Path, "b/" + c.Path}
		if c.Path == "." {
			names = [2]string(args)
		}
		return a.printPatch([2]*namespace.Version{c.Before, c.After}, names)
	case letter != "M" || slices.Equal(c.Aspects, []string{"content"}):
		a.printf("%s %s\n", letter, shown(c.Path))
	default:
		a.printf("%s %s (%s)\n", letter, shown(c.Path), strings.Join(c.Aspects, ", "))
	}
	return nil
}

func (a *app) printPatch(versions [2]*namespace.Version, names [2]string) error {
	var texts [2]bytes.Buffer
	for i, v := range versions {
		if v == nil {
			names[i] = "/dev/null"
			continue
		}
		err := errors.ErrUnsupported
		if v.Size <= maxPatched {
			_, err = v.WriteTo(&texts[i])
		}
		if _, isText := linediff.Detect(texts[i].Bytes()); errors.Is(err, errors.ErrUnsupported) || err == nil && !isText {
			a.printf("Binary files %s and %s differ\n", shown(names[0]), shown(names[1]))
			return nil
		}
		if err != nil {
			return err
		}
	}
	return linediff.WriteUnified(a.stdout, texts[0].Bytes(), texts[1].Bytes(),
		linediff.Options{OldName: names[0], NewName: names[1], Terminal: a.outIsTerminal, Color: a.color()})
}
