// Package mounts knows the host's mounts, by which one file can have paths that do
// not look alike.
package mounts

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// A Table lists mounts, each after any that it hides.
type Table []hostfile.Mount

// CofferType is the type of a mounted coffer, whose file is the mount's source.
const CofferType = "fuse.coffer"

// Read returns the host's table as it is now.
func Read() Table { return hostfile.Mounts() }

// Shows reports whether a mount is one of the coffer in a file.
func Shows(m hostfile.Mount, file string) bool {
	return m.Type == CofferType && hostfile.SameFile(m.Source, file)
}

// within returns the rest of a clean, absolute path that is dir or lies below it.
func within(dir, path string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path+"/", strings.TrimSuffix(dir, "/")+"/")
	return strings.TrimSuffix(rest, "/"), ok
}

// nearest returns the last thing that exists on the way to a path.
func nearest(path string) string {
	if trail := hostfile.Trail(path); trail != nil {
		return trail[0]
	}
	return path
}

// Holding returns the mount that a path leads into.
func (t Table) Holding(path string) (holder hostfile.Mount) {
	path = nearest(path)
	for _, m := range t {
		if _, ok := within(m.Dir, path); ok && len(m.Dir) >= len(holder.Dir) {
			holder = m
		}
	}
	return holder
}

// Below returns the mounts at or below a directory, with Dir relative to that.
func (t Table) Below(dir string) (found Table) {
	dir = nearest(dir)
	for _, m := range t {
		if rest, ok := within(dir, m.Dir); ok {
			m.Dir = rest
			found = append(found, m)
		}
	}
	return found
}

// Contains reports whether a path leads to top, or to a place that a walk of top reaches.
func (t Table) Contains(top, path string) bool {
	path = nearest(path)
	trail, holder := hostfile.Trail(path), t.Holding(path)
	inHolder, _ := within(holder.Dir, path)
	for _, m := range t {
		if rest, ok := within(m.Root, filepath.Join(holder.Root, inHolder)); ok && m.Device == holder.Device {
			if alias := filepath.Join(m.Dir, rest); hostfile.SameFile(alias, path) { // unless another mount hides it
				trail = append(trail, hostfile.Trail(alias)...)
			}
		}
	}
	if slices.ContainsFunc(trail, func(step string) bool { return hostfile.SameFile(step, top) }) {
		return true
	}
	// In any mount of one coffer, an object has the same inode number.
	other := t.Holding(top)
	if holder.Type != CofferType || other.Type != CofferType || holder.Source != other.Source {
		return false
	}
	return slices.ContainsFunc(trail, func(step string) bool {
		_, ok := within(holder.Dir, step)
		return ok && inodeOf(os.Stat(step)) == inodeOf(os.Stat(top))
	})
}

func inodeOf(info fs.FileInfo, err error) (inode uint64) {
	if err == nil {
		inode, _, _ = hostfile.Numbers(info)
	}
	return inode
}

// ObjectBehind returns the ID of the object in a coffer's file that a path of the
// host may show, or 0. A mount whose coffer has been renamed may be one of any coffer.
func (t Table) ObjectBehind(path string, file string) uint64 {
	inside := path
	if info, err := os.Lstat(path); err == nil && !info.IsDir() {
		inside, _ = filepath.Split(path) // so as not to follow a link
	}
	m := t.Holding(inside)
	if m.Type != CofferType {
		return 0
	}
	if _, err := os.Stat(m.Source); !Shows(m, file) && !errors.Is(err, fs.ErrNotExist) {
		return 0
	}
	return inodeOf(os.Lstat(path))
}

// SameEntry reports whether two paths are one name in one directory, even through
// a network or FUSE filesystem that gives it other numbers. If they look the
// same, it makes a file beside b and looks for that beside a.
func SameEntry(a, b string) bool {
	a, b = hostfile.TrimSlashes(a), hostfile.TrimSlashes(b)
	infoA, errA := os.Lstat(a)
	infoB, errB := os.Lstat(b)
	if errA != nil || errB != nil || !strings.EqualFold(infoA.Name(), infoB.Name()) || infoA.Mode().Type() != infoB.Mode().Type() {
		return false
	}
	dirA, _ := filepath.Split(a)
	dirB, _ := filepath.Split(b)
	trial, err := os.CreateTemp(dirB+".", ".coffer-")
	if err != nil {
		return false
	}
	trial.Close()
	defer os.Remove(trial.Name())
	_, err = os.Lstat(dirA + filepath.Base(trial.Name()))
	return err == nil
}
