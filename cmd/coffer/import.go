package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupHistory, newImportCommand) }

func newImportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import",
		Short:   "Bring in what another program has stored",
		Example: "  coffer import git ~/src/tz tz.cff",
	}
	cmd.AddCommand(newImportGitCommand(a))
	return needsSubcommand(cmd)
}

func newImportGitCommand(a *app) *cobra.Command {
	var options namespace.GitOptions
	cmd := &cobra.Command{
		Use:   "git REPO FILE",
		Short: "Make a snapshot of each commit of a git repository",
		Long: `Make a snapshot of each commit that leads to HEAD, with its message, author, time
and parents. REPO is a work tree, a bare repository or a bundle, and git must be
installed. FILE is left as HEAD has it; unsaved work gets a snapshot first.

Importing again adds the new commits, and does not bring back pruned ones.
A submodule becomes an empty directory, with a warning.`,
		Example: `  coffer import git ~/src/tz tz.cff
  coffer import git ~/src/tz tz.cff --branch next`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			if a.errIsTerminal {
				drawn := time.Now()
				options.Progress = func(done, total int) {
					if time.Since(drawn) > 100*time.Millisecond {
						drawn = time.Now()
						a.drawProgress(fmt.Sprintf("importing commit %d of %d", done, total))
					}
				}
				a.progress = &progress{stop: func() {}}
			}
			options.Warn = func(err error) { a.notef("warning: %v", err) }
			added, result, err := a.ns.ImportGit(a.ctx, args[0], args[1], &options)
			if a.endProgress(); err != nil {
				return err
			}
			if a.noteSaved(result.Saved); added == 0 {
				a.printf("no new commits\n")
			} else {
				a.printf("imported %s, up to snapshot %d\n", count(added, "commit"), result.Snapshot.Number)
			}
			return nil
		}),
	}
	cmd.Flags().StringVar(&options.Branch, "branch", "", "import the history of this branch, tag or `commit`, rather than of HEAD")
	return cmd
}
