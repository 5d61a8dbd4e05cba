package main

import (
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func init() { register(groupHistory, newFindCommand) }

type findOptions struct {
	coffer.FindOptions
	kind         string
	null, asJSON bool
}

var findTypes = map[string]fs.FileMode{
	"f": 0, "d": fs.ModeDir, "l": fs.ModeSymlink, "p": fs.ModeNamedPipe, "s": fs.ModeSocket, "b": fs.ModeDevice, "c": fs.ModeDevice | fs.ModeCharDevice,
}

func newFindCommand(a *app) *cobra.Command {
	var options findOptions
	cmd := &cobra.Command{
		Use:   "find PATH PATTERN",
		Short: "Find paths by name, now or in any snapshot",
		Long: `List the paths at or below PATH whose name matches a shell pattern. A pattern with
slashes matches the end of a path, and ** stands for any directories. Paths are shown
from the coffer's root.

With --all, each line starts with the run of snapshots that has the path, such as 3-17
or 3-now. As with find, the exit status is 0 even if nothing matches.`,
		Example: `  coffer find notes.cff '*.md'
  coffer find --all backup.cff 'thesis*'
  coffer find -i --type d backup.cff@3/home 'photos'`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			if _, known := findTypes[options.kind]; !known && options.kind != "" {
				return usagef("--type takes f, d, l, p, s, b or c")
			}
			return a.survey(args[0], options.AllSnapshots, func(s surveyed) error { return a.find(s, args[1], options) })
		}),
	}
	flags := cmd.Flags()
	addAllSnapshotsFlag(cmd, &options.AllSnapshots)
	flags.BoolVarP(&options.IgnoreCase, "ignore-case", "i", false, "let capitals and small letters match each other")
	flags.BoolVarP(&options.Regexp, "regex", "E", false, "PATTERN is a regular expression for any part of the path below PATH")
	flags.StringVar(&options.kind, "type", "", "list only one `type`: f for files, d for directories, l for symbolic links")
	flags.BoolVarP(&options.null, "print0", "0", false, "end each path with a NUL, and quote none")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) find(s surveyed, pattern string, o findOptions) error {
	return misusedIfInvalid(a.eachMatch(s, s.tx.Find(a.ctx, s.top, pattern, &o.FindOptions), func(m coffer.Match) error {
		if o.kind != "" && m.Type != findTypes[o.kind] {
			return nil
		}
		if o.asJSON {
			return s.matchLine(m).Add("type", vfs.Kind(m.Type)).Write(a.stdout)
		}
		if s.all {
			a.printf("%s\t", formatRun(m))
		}
		return a.printPath(m.Path, o.null, "\n")
	}))
}
