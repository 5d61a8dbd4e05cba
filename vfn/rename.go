package vfn

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Rename moves a file or directory, with its protection and subfiles. Like
// [os.Rename], it replaces an existing file, unless that is protected; the
// replaced file's subfiles are deleted. It never replaces a directory.
func (d *Dir) Rename(oldName, newName string) error {
	defer d.beginChange()()
	if err := d.rename(oldName, newName); err != nil {
		return &os.LinkError{Op: "rename", Old: oldName, New: newName, Err: fault.Bare(err)}
	}
	return nil
}

// rename locks the new directory to add a line and move the file, and then the
// old one to drop a line. In between, both lines exist and one has a file.
func (d *Dir) rename(oldName, newName string) error {
	oldDir, oldBase, err := d.locateParent(oldName)
	if err != nil {
		return err
	}
	newDir, newBase, err := d.locateParent(newName)
	if err != nil {
		return err
	}
	p, err := d.resolvedProfile()
	if err != nil {
		return err
	}
	var (
		from            string
		moved, replaced attributes
		replaces        bool // the new name has a file, perhaps the old one itself
		respells        bool // the host takes the new name for the old one
		same            bool
	)
	err = d.place(newDir, func(tx *transaction) (entry, error) {
		host, err := d.locateIn(oldDir, oldBase, nil)
		if err != nil {
			return entry{}, err
		}
		from = posix.Join(oldDir, host)
		source, err := d.root.Lstat(from)
		if err != nil {
			return entry{}, err
		}
		if moved, err = d.attributesAt(from); err != nil {
			return entry{}, err
		}
		moved.subfiles = rebase(moved.subfiles, path.Dir(oldName), path.Dir(newName))
		if tx.damage != nil {
			return entry{}, tx.damage
		}
		old := tx.find(newBase)
		if replaces, replaced = old != nil, (attributes{}); replaces {
			target, err := d.root.Lstat(posix.Join(newDir, old.host))
			switch {
			case err != nil:
				return entry{}, err
			case os.SameFile(source, target):
				same = true
				return entry{}, fs.ErrExist
			case old.protected:
				return entry{}, ErrProtected
			case target.IsDir() || source.IsDir():
				return entry{}, fs.ErrExist
			}
			replaced = old.attributes
			return *old, nil
		}
		if respells = false; oldDir == newDir && host == oldBase {
			self := p.newSet(1)
			self.add(host)
			if respells = self.has(newBase) && p.Plain(newBase, source.IsDir()); respells {
				delete(tx.files, host) // a file does not clash with itself
			}
		}
		e, err := tx.choose(p, newBase, source.IsDir())
		if e.attributes = moved; err == nil && !moved.empty() {
			tx.record(e)
		}
		return e, err
	}, func(to string) error {
		if _, err := d.root.Lstat(to); err == nil && !replaces && !respells {
			return errWrongProfile
		}
		return d.root.Rename(from, to)
	})
	if same {
		return nil
	} else if err != nil {
		return err
	}
	if !unmapped(d.root, oldDir) && hostfile.SyncDir(d.root.Open, newDir) == nil {
		// If this fails, a line without a file remains, which names nothing.
		_ = transact(d.root, oldDir, func(tx *transaction) error { return tx.forget(oldBase) })
	}
	if !replaces || moved.empty() && replaced.empty() {
		return nil
	}
	// The replaced file had to keep its attributes for as long as it existed.
	err = d.editAttributes(newName, func(a *attributes) { *a = moved })
	return errors.Join(err, d.removeSubfiles(newName, replaced.subfiles))
}

// rebase makes paths that were relative to one directory relative to another.
func rebase(subfiles []subfile, from, to string) (moved []subfile) {
	for _, sub := range subfiles {
		sub.path = relative(to, path.Join(from, sub.path))
		moved = append(moved, sub)
	}
	return moved
}

// relative returns the way from dir to name. Unlike filepath.Rel, it is the
// same on every system.
func relative(dir, name string) string {
	up := ""
	for ; dir != "."; dir, up = path.Dir(dir), up+"../" {
		if rest, ok := strings.CutPrefix(name, dir+"/"); ok {
			return up + rest
		}
	}
	return up + name
}
