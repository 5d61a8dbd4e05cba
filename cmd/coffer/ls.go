package main

import (
	"cmp"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
)

func init() { register(groupTrees, newLsCommand) }

type lsOptions struct{ long, recursive, asJSON bool }

func newLsCommand(a *app) *cobra.Command {
	var options lsOptions
	cmd := &cobra.Command{
		Use:   "ls [-l] [-R] PATH",
		Short: "List a directory",
		Long:  "List the children of PATH in byte order, or PATH itself if it is no directory.\nA name with control characters or bytes that are not UTF-8 is quoted as in Go.",
		Example: `  coffer ls notes.cff
  coffer ls -lR notes.cff@3/docs
  coffer ls -R --json notes.cff | jq -r 'select(.size > 1e6).path'`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.ls(args[0], options) }),
	}
	cmd.Flags().BoolVarP(&options.long, "long", "l", false, "show mode, links, owner, group, size, time and facets")
	cmd.Flags().BoolVarP(&options.recursive, "recursive", "R", false, "list all that is below, by path")
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func (a *app) ls(top string, options lsOptions) error {
	h, err := a.ns.Locate(top)
	if err != nil {
		return err
	}
	var failure error
	err = h.Walk(func(path string, info coffer.Info, err error) error {
		switch {
		case err != nil:
			if failure != nil {
				a.report(failure)
			}
			failure = err
			return nil
		case path == "." && info.Mode.IsDir():
			return nil
		case path == ".":
			path = info.Name
		}
		switch {
		case options.asJSON:
			err = infoLine(path, info).Write(a.stdout)
		case options.long:
			a.printf("%s\n", longLine(path, info))
		default:
			a.printf("%s\n", shown(path))
		}
		if err = cmp.Or(err, a.ctx.Err()); err == nil && !options.recursive {
			return fs.SkipDir
		}
		return err
	})
	return cmp.Or(failure, err)
}
