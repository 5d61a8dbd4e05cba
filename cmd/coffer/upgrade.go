package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

func init() { register(groupUpkeep, newUpgradeCommand) }

func newUpgradeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "upgrade FILE",
		Short: "Convert a coffer to the newest format",
		Long: `Rewrite a coffer in the newest format, in which a snapshot costs only what changed.
Every snapshot keeps its number and its name. Earlier releases cannot open the result.

The file is replaced only after every state in the new one has been compared with
the old, so an interruption or a full disk leaves it as it was. This needs room for
up to two more copies beside it. Writers wait meanwhile; readers go on.`,
		Example: "  coffer upgrade notes.cff",
		Args:    checkArgs,
		RunE:    a.runs(func(args []string) error { return a.upgrade(args[0]) }),
	}
}

func (a *app) upgrade(path string) error {
	db, err := a.coffer(path, false)
	if err != nil {
		return err
	}
	before, err := db.Stats()
	if err != nil {
		return err
	}
	if before.FormatVersion == pager.FormatVersion {
		a.printf("%s: already format %d\n", shown(path), before.FormatVersion)
		return nil
	}
	if db, err = a.coffer(path, true); err != nil {
		return err
	}
	err = db.Upgrade(a.ctx, a.startProgress("upgrading", usedSize(db)))
	if a.endProgress(); err != nil {
		return err
	}
	after, err := db.Stats()
	if err == nil {
		a.printf("%s: format %d, %s; was format %d, %s\n", shown(path),
			after.FormatVersion, formatBytes(after.FileSize), before.FormatVersion, formatBytes(before.FileSize))
	}
	return err
}
