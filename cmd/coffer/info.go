package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func init() { register(groupUpkeep, newInfoCommand) }

func newInfoCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "info FILE",
		Short:   "Show a coffer's size and what it holds",
		Example: "  coffer info notes.cff",
		Args:    checkArgs,
		RunE:    a.runs(func(args []string) error { return a.info(args[0], asJSON) }),
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// An inventory counts what a coffer holds.
type inventory struct{ snapshots, files, directories, content, keys int64 }

func (a *app) inventory(path string) (n inventory, _ error) {
	db, err := a.coffer(path, false)
	if err != nil {
		return n, err
	}
	if err := db.View(func(tx *coffer.Tx) error {
		snapshots, err := tx.Snapshots()
		n.snapshots = int64(len(snapshots))
		return err
	}); err != nil {
		return n, err
	}
	h, err := a.ns.Locate(path)
	if err != nil {
		return n, err
	}
	err = h.Walk(func(path string, info coffer.Info, err error) error {
		if !info.Mode.IsDir() {
			n.files++
		} else if path != "." {
			n.directories++
		}
		n.content, n.keys = n.content+info.Size, n.keys+info.Keys
		return cmp.Or(err, a.ctx.Err())
	})
	return n, err
}

func (a *app) info(path string, asJSON bool) error {
	db, err := a.coffer(path, false)
	if err != nil {
		return err
	}
	stats, err := db.Stats()
	if err != nil {
		return err
	}
	n, err := a.inventory(path)
	if err != nil {
		return err
	}
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	if path = h.String(); asJSON {
		return new(jsonl.Line).Name("path", path).Add("format", stats.FormatVersion).Add("size", stats.FileSize).Add("free", stats.FreeBytes).
			Add("commits", stats.Commits).Add("snapshots", n.snapshots).Add("files", n.files).Add("directories", n.directories).
			Add("content", n.content).Add("keys", n.keys).Write(a.stdout)
	}
	a.field("coffer", "%s, format %d", shown(path), stats.FormatVersion)
	a.field("size", "%s, of which %s are free", formatBytes(stats.FileSize), formatBytes(stats.FreeBytes))
	a.field("commits", "%d", stats.Commits)
	a.field("snapshots", "%d", n.snapshots)
	a.field("files", "%d, with %s", n.files, formatBytes(n.content))
	a.field("directories", "%d", n.directories)
	a.field("keys", "%d", n.keys)
	if stats.FormatVersion < pager.FormatVersion {
		a.field("upgrade", "'coffer upgrade' converts it to format %d, in which snapshots take less room", pager.FormatVersion)
	}
	return nil
}
