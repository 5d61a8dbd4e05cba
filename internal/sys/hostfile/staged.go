package hostfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zeebo/xxh3"
)

// An Intent says what a staged file does about another that has its name.
type Intent int

const (
	// Create fails with [fs.ErrExist].
	Create Intent = iota
	// Replace takes its place, with its owner, permissions and attributes.
	Replace
	// ReplaceLocked is Replace for a caller whose lock keeps out all others. It
	// also removes what such a caller left when it was killed.
	ReplaceLocked
)

// A Staged file vanishes when it is closed, unless it was published. It has no
// name where the host allows, so that a killed process leaves nothing behind.
type Staged struct {
	*os.File
	path, temp string
	named      bool // temp exists, and is ours
	intent     Intent
}

// Stage makes an empty file that is to take a path from [Resolve].
func Stage(path string, intent Intent) (*Staged, error) {
	if intent == Create {
		return StageNew(path, 0o666)
	}
	return stage(path, intent, 0o600) // never easier to read than the file that it replaces
}

// StageNew is Stage with Create, for a file with some permissions less the umask.
func StageNew(path string, perm fs.FileMode) (*Staged, error) { return stage(path, Create, perm) }

func tempName(dir string) string { return filepath.Join(dir, ".coffer-"+rand.Text()[:12]) }

func stage(path string, intent Intent, perm fs.FileMode) (*Staged, error) {
	dir, name := filepath.Split(path)
	s := &Staged{path: path, temp: tempName(dir), intent: intent}
	switch intent {
	case Create:
		if _, err := os.Lstat(path); err == nil {
			return nil, fs.ErrExist
		}
	case ReplaceLocked:
		s.temp = filepath.Join(dir, fmt.Sprintf(".coffer-%016x", xxh3.HashString(name)))
		os.Remove(s.temp)
	}
	var err error
	if s.File, err = openUnnamed(dir, perm); err == nil {
		return s, nil
	}
	if s.File, err = Open(s.temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm); err != nil {
		return nil, err
	}
	if s.named = true; intent != Create {
		if err := guard(s.temp, path); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

// Publish gives the file its name, atomically, or changes nothing. The caller
// syncs the file before, and calls SyncName after. The file stays open.
func (s *Staged) Publish() error {
	if s.intent == Create {
		return s.create()
	}
	if old, err := os.Stat(s.path); err == nil {
		if err := s.inherit(old); err != nil {
			return err
		}
	}
	if !s.named {
		if err := linkUnnamed(s.File, s.temp); err != nil {
			return err
		}
	}
	err := rename(s.temp, s.path)
	s.named = err != nil
	return err
}

func (s *Staged) create() error {
	if !s.named {
		return linkUnnamed(s.File, s.path)
	}
	err := RenameNew(s.temp, s.path)
	s.named = err != nil
	return err
}

// RenameNew renames a file, but fails with [fs.ErrExist] if the name is taken.
func RenameNew(from, to string) error {
	if err := renameExclusive(from, to); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := os.Link(from, to); err == nil {
		return os.Remove(from)
	}
	// This filesystem may have no way to refuse a name that is taken.
	if _, err := os.Lstat(to); err == nil {
		return fs.ErrExist
	}
	return rename(from, to)
}

// SyncName makes the name that Publish gave durable.
func (s *Staged) SyncName() error {
	// The file's own count of links, or on Windows its name, has changed.
	return errors.Join(s.Sync(), SyncDir(os.Open, filepath.Dir(s.path)))
}

// Close closes the file, and removes it unless it was published.
func (s *Staged) Close() error {
	defer s.removeTemp()
	return s.File.Close()
}

func (s *Staged) removeTemp() {
	if s.named {
		s.named = os.Remove(s.temp) != nil
	}
}
