package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/mount"
)

func init() { register(groupAccess, newMountCommand) }

func newMountCommand(a *app) *cobra.Command {
	var readOnly bool
	cmd := &cobra.Command{
		Use:   "mount PATH DIR",
		Short: "Show a coffer as a directory, for any program to read and write",
		Long: `Show a coffer, or a directory in one, on the host's directory DIR, until it is
unmounted or you press Ctrl-C. This needs FUSE: on Debian, the package fuse3.

Writes are on disk after fsync, after this command has ended, and otherwise
within about a second. Snapshots are under DIR/.snapshots, which is not listed.`,
		Example: `  coffer mount notes.cff ~/notes
  coffer mount notes.cff@monday/docs /mnt/monday`,
		Args: cobra.ExactArgs(2),
		RunE: a.runs(func(args []string) error { return a.mount(args[0], args[1], readOnly) }),
	}
	cmd.Flags().BoolVar(&readOnly, "read-only", false, "refuse all changes; needs no permission to write the coffer")
	return cmd
}

func (a *app) mount(path, dir string, readOnly bool) error {
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	if err := mount.Check(dir); err != nil { // before a missing coffer is made
		return err
	}
	location, err := h.Location(false)
	// A coffer that is elsewhere can only be read, and a missing one is made only for its root.
	isLocal := err == nil && hostFileOf(h.String(), "") != ""
	isNew := errors.Is(err, fs.ErrNotExist) && location.Path == ""
	if !readOnly && location.Snapshot == "" && (isLocal || isNew) {
		location, err = h.Location(true)
	}
	if errors.Is(err, fs.ErrPermission) && !readOnly {
		return fmt.Errorf("%w; if you may read it, use --read-only", err)
	}
	if err != nil {
		return err
	}
	ctx := a.ctx
	if !signal.Ignored(syscall.SIGHUP) { // closing the terminal unmounts, except under nohup
		var stop func()
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	return mount.Serve(ctx, location.DB, dir, mount.Options{
		Path: location.Path, Snapshot: location.Snapshot, ReadOnly: readOnly,
		HostFile: hostFileOf(h.String(), location.Snapshot),
		Ready:    func() { a.notef("%s is mounted on %s; press Ctrl-C to unmount", shown(h.String()), shown(dir)) },
		Warn:     a.report,
	})
}

// hostFileOf returns the host's file that a path leads into, or "" if there is none.
func hostFileOf(path, snapshot string) string {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		file := strings.TrimSuffix(path, "@"+snapshot)
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			file, _ = filepath.Abs(file)
			return file
		}
	}
	return ""
}
