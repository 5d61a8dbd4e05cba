package main

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupKeys, newNameCommand) }

func newNameCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "name",
		Short: "Define, remove, list and resolve short names for paths",
		Long: `A defined name stands for a path, alone or at the start of a longer one.
NAME$REST uses it as a logical directory, and definitions nest.

Names from --define come first, then the application's (see --app), then the
system's. They are kept in coffer/names.cff in your configuration directory, or
in $COFFER_NAMES; the application's are in --permfile if that is set.`,
		Example: `  coffer name define 'phone book' app.cff/users/phones
  coffer get 'phone book' home`,
	}
	cmd.AddCommand(newNameDefineCommand(a), newNameRemoveCommand(a), newNameListCommand(a), newNameResolveCommand(a))
	return needsSubcommand(cmd)
}

// addLevelFlag returns a function that gives the flag's level.
func addLevelFlag(cmd *cobra.Command) func() (namespace.Level, error) {
	name := cmd.Flags().String("level", "system", "the `level`: application or system")
	return func() (namespace.Level, error) {
		switch strings.ToLower(*name) {
		case "system":
			return namespace.System, nil
		case "application", "app":
			return namespace.Application, nil
		}
		return 0, usagef("--level is application or system; for one process, use --define")
	}
}

func newNameDefineCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "define NAME PATH",
		Short: "Make a name stand for a path",
		Long:  "Make NAME stand for PATH. A PATH that starts at a file or directory here, or at\na new *.cff, is stored as an absolute path.",
		Example: `  coffer name define work ~/work.cff
  coffer name define docs 'work$projects/docs'`,
		Args: checkArgs,
	}
	flagLevel := addLevelFlag(cmd)
	cmd.RunE = a.runs(func(args []string) error {
		level, err := flagLevel()
		if err != nil {
			return err
		}
		return a.ns.Define(a.ctx, level, args[0], a.anchored(args[1]))
	})
	return cmd
}

// anchored makes a path absolute if it is relative to the working directory,
// rather than to a name that is, or may yet be, defined.
func (a *app) anchored(path string) string {
	if resolved, err := a.ns.Resolve(path); err != nil || resolved != path || filepath.IsAbs(path) {
		return path
	}
	first, _, _ := strings.Cut(filepath.ToSlash(path), "/")
	file, _, _ := strings.Cut(first, "@")
	if _, err := os.Lstat(first); err != nil && (strings.Contains(file, "$") || !strings.EqualFold(filepath.Ext(file), ".cff")) {
		return path
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

func newNameRemoveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a defined name",
		Example: "  coffer name remove work",
		Args:    checkArgs,
	}
	flagLevel := addLevelFlag(cmd)
	cmd.RunE = a.runs(func(args []string) error {
		level, err := flagLevel()
		if err != nil {
			return err
		}
		return a.ns.Undefine(a.ctx, level, args[0])
	})
	return cmd
}

func newNameListCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the defined names, with their levels",
		Example: "  coffer name list",
		Args:    checkArgs,
		RunE: a.runs(func([]string) error {
			definitions, err := a.ns.Definitions()
			for _, d := range definitions {
				if !asJSON {
					a.printf("%-11s  %s = %s\n", d.Level, shown(d.Name), shown(d.Path))
				} else if err == nil {
					err = new(jsonl.Line).Name("name", d.Name).Name("path", d.Path).Add("level", d.Level.String()).Write(a.stdout)
				}
			}
			return err
		}),
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func newNameResolveCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "resolve PATH",
		Short:   "Print a path with its defined names translated",
		Example: "  coffer name resolve 'docs$report.txt'",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			path, err := a.ns.Resolve(args[0])
			if err == nil {
				a.printf("%s\n", shown(path))
			}
			return err
		}),
	}
}
