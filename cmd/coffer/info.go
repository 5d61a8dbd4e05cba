package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/jsonl"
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

func (a *app) info(path string, asJSON bool) error {
	db, err := a.coffer(path, false)
	if err != nil {
		return err
	}
	stats, err := db.Stats()
	if err != nil {
		return err
	}
	var snapshots []coffer.Snapshot
	if err := db.View(func(tx *coffer.Tx) (err error) { snapshots, err = tx.Snapshots(); return err }); err != nil {
		return err
	}
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	var files, directories, content, keys int64
	if err := h.Walk(func(path string, info coffer.Info, err error) error {
		if !info.Mode.IsDir() {
			files++
		} else if path != "." {
			directories++
		}
		content, keys = content+info.Size, keys+info.Keys
		return cmp.Or(err, a.ctx.Err())
	}); err != nil {
		return err
	}
	if path = h.String(); asJSON {
		return new(jsonl.Line).Name("path", path).Add("format", stats.FormatVersion).Add("size", stats.FileSize).Add("free", stats.FreeBytes).
			Add("commits", stats.Commits).Add("snapshots", len(snapshots)).Add("files", files).Add("directories", directories).
			Add("content", content).Add("keys", keys).Write(a.stdout)
	}
	a.field("coffer", "%s, format %d", shown(path), stats.FormatVersion)
	a.field("size", "%s, of which %s are free", formatBytes(stats.FileSize), formatBytes(stats.FreeBytes))
	a.field("commits", "%d", stats.Commits)
	a.field("snapshots", "%d", len(snapshots))
	a.field("files", "%d, with %s", files, formatBytes(content))
	a.field("directories", "%d", directories)
	a.field("keys", "%d", keys)
	return nil
}
