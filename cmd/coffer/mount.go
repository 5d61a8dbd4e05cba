package main

import (
	"errors"
	"io/fs"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/front/mount"
	"github.com/cofferfs/coffer/internal/sys/fault"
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
		Args: checkArgs,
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
	isNew := errors.Is(err, fs.ErrNotExist) && location.Path+location.Snapshot == ""
	if err == nil {
		err = h.View(wantDirectory)
	}
	// A coffer that is elsewhere can only be read, and a missing one is made only for its root.
	if (err == nil || isNew) && !readOnly && location.File != "" && location.Snapshot == "" {
		location, err = h.Location(true)
	}
	if errors.Is(err, fs.ErrPermission) && !readOnly {
		return fault.Errorf("%w; if you may read it, use --read-only", err)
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
		HostFile: location.File,
		Ready:    func() { a.notef("%s is mounted on %s; press Ctrl-C to unmount", shown(h.String()), shown(dir)) },
		Warn:     a.report,
	})
}

func wantDirectory(o *coffer.Object) error {
	info, err := o.Info()
	if err == nil && !info.Mode.IsDir() {
		err = fault.At("mount", o.Path(), fault.Errorf("not a directory; mount the one that holds it"))
	}
	return err
}
