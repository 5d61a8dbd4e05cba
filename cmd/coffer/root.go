package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

// The headings under which help lists the commands.
const (
	groupTrees   = "Trees:"
	groupHistory = "History:"
	groupKeys    = "Keys and names:"
	groupUpkeep  = "Upkeep:"
	groupAccess  = "Other ways in:"
	groupHelp    = "Help:"
)

var commands = map[string][]func(*app) *cobra.Command{}

// register adds a command. Each command's file calls it from init.
func register(group string, newCommand func(*app) *cobra.Command) {
	commands[group] = append(commands[group], newCommand)
}

func newRootCommand(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "coffer",
		Short: "One file that is a filesystem, a database and its own history",
		Long: `Coffer keeps trees of files, keys and their history in one crash-safe file.

Paths:
  notes.cff/a/b        an object in a coffer; a missing *.cff is made when written to
  notes.cff@3/a        the same in a snapshot, by number or name
  notes.cff@latest~1   the one before the newest; also @latest, @2026-12-20T08:00
  old.shk/, src.zip/a  inside a NuFX, Binary II, zip or tar file
  phone book, work$a   a defined name, a logical directory
  https://host/a.cff   a coffer on a web server; also s3://bucket/a.cff
  anything else        the host

The exit status is 0 for success, 1 for failure and 2 for wrong usage.`,
		Example: `  coffer pack ~/project project.cff
  coffer ls -l project.cff@1/docs
  coffer unpack project.cff@1 /tmp/project`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	a.addGlobalFlags(root)
	for _, group := range []string{groupTrees, groupHistory, groupKeys, groupUpkeep, groupAccess, groupHelp} {
		root.AddGroup(&cobra.Group{ID: group, Title: group})
		for _, newCommand := range commands[group] {
			cmd := newCommand(a)
			cmd.GroupID = group
			root.AddCommand(cmd)
		}
	}
	root.SetHelpCommand(newHelpCommand())
	root.InitDefaultHelpCmd()
	return needsSubcommand(root)
}

// needsSubcommand makes it wrong usage to run a command that only has others.
func needsSubcommand(cmd *cobra.Command) *cobra.Command {
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			fmt.Fprint(cmd.ErrOrStderr(), cmd.UsageString(), "\n")
			return usagef("a command is missing")
		}
		for distance := range 3 { // the nearest first
			cmd.SuggestionsMinimumDistance = distance
			if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
				return usagef("unknown command %q; did you mean %q?", args[0], similar[0])
			}
		}
		return usagef("unknown command %q", args[0])
	}
	return cmd
}
