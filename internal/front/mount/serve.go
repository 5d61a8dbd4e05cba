//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Serve mounts db on the host directory dir, and returns once it has been
// unmounted, from outside or because ctx is done. A nil result means that all
// that was written is on disk.
//
// The calling process must not use the mount itself: a page fault or a fork
// there can stop the runtime that has to answer it.
func Serve(ctx context.Context, db *coffer.DB, dir string, options Options) error {
	if err := Check(dir); err != nil {
		return err
	}
	if err := checkNotHidden(options.HostFile, dir); err != nil {
		return err
	}
	f, err := newFileSystem(db, options)
	if err != nil {
		return err
	}
	server, err := fuse.NewServer(f, dir, f.mountOptions())
	if err != nil {
		return errors.Join(explainFailure(dir, "/dev/fuse", err), f.close())
	}
	unmounted := make(chan struct{})
	go func() {
		server.Serve()
		close(unmounted)
	}()
	// The wait ends by opening a file in the mount, which its root may forbid.
	if err := server.WaitMount(); err != nil && !errors.Is(err, fs.ErrPermission) {
		return errors.Join(fmt.Errorf("mount %s: %w", dir, err), unmount(server, dir), f.close())
	}
	if options.Ready != nil {
		options.Ready()
	}

	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			f.tick()
		case <-unmounted:
			return f.close()
		case <-ctx.Done():
			f.dropPages(func(n *node) bool { return n.writers > 0 }) // to get what was written to mapped files
			return errors.Join(unmount(server, dir), f.close())
		}
	}
}

func (f *fileSystem) mountOptions() *fuse.MountOptions {
	// Only the user who mounts has access, and can read the coffer anyway. So a
	// read-only mount need not lock them out of files that came with other owners.
	access := "default_permissions"
	if f.options.ReadOnly {
		access = "ro"
	}
	return &fuse.MountOptions{
		Name: "coffer", FsName: cmp.Or(f.options.HostFile, "coffer"), Options: []string{access},
		MaxWrite: 1 << 20, MaxBackground: 12, DisableSplice: true,
		EnableSymlinkCaching: true, ExplicitDataCacheControl: true,
		Logger: log.New(io.Discard, "", 0),
	}
}

// Check returns the reason, if there is a plain one, why nothing can be mounted on dir.
func Check(dir string) error {
	info, err := os.Stat(dir)
	if err == nil {
		// The kernel may still remember the attributes of a dead mount.
		err = syscall.Statfs(dir, new(syscall.Statfs_t))
	}
	switch {
	case errors.Is(err, syscall.ENOTCONN):
		return fault.Errorf("%s is left from a mount that was killed; clear it with: %s", dir, strings.Join(detachCommand(dir), " "))
	case errors.Is(err, fs.ErrNotExist):
		return fault.Errorf("cannot mount on %s: no such directory; make it first", dir)
	case err != nil:
		return err
	case !info.IsDir():
		return fault.Errorf("cannot mount on %s: not a directory; name an empty one", dir)
	}
	return nil
}

// checkNotHidden refuses a mount that would have to serve its own file.
func checkNotHidden(hostFile, dir string) error {
	info, err := os.Stat(dir)
	if err != nil || hostFile == "" {
		return err
	}
	path, err := filepath.Abs(hostFile)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	for err == nil && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if above, err := os.Stat(path); err == nil && os.SameFile(above, info) {
			return fault.Errorf("cannot mount on %s, as that would hide the coffer itself; choose another directory", dir)
		}
	}
	return err
}

// explainFailure says what to do about a mount that failed.
func explainFailure(dir, device string, err error) error {
	if runtime.GOOS == "darwin" {
		return fmt.Errorf("cannot mount on %s (is macFUSE installed?): %w", dir, err)
	}
	if _, missing := errors.AsType[*exec.Error](err); missing {
		return fault.Errorf("mounting needs FUSE, and fusermount3 was not found; install the package fuse3 (apt install fuse3)")
	}
	if _, err := os.Stat(device); err != nil {
		return fault.Errorf("mounting needs FUSE, and %s is missing; install the package fuse3 and run modprobe fuse, or give the container that device", device)
	}
	if errors.Is(unix.Access(dir, unix.W_OK), fs.ErrPermission) {
		return fault.Errorf("cannot mount on %s, as you may not write to it; choose a directory of your own", dir)
	}
	return fmt.Errorf("cannot mount on %s: %s", dir, strings.TrimSpace(err.Error()))
}

// unmount takes the mount away even from programs that still use it.
func unmount(server *fuse.Server, dir string) error {
	if server.Unmount() == nil {
		return nil
	}
	command := detachCommand(dir)
	if output, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("unmount %s: %w: %s", dir, err, strings.TrimSpace(string(output)))
	}
	return nil
}

func detachCommand(dir string) []string {
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	if runtime.GOOS == "darwin" {
		return []string{"umount", "-f", dir}
	}
	if _, err := exec.LookPath("fusermount3"); err != nil {
		return []string{"fusermount", "-uz", dir}
	}
	return []string{"fusermount3", "-uz", dir}
}
