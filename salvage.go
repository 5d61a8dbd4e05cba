package coffer

import (
	"context"
	"os"
	"syscall"

	"github.com/cofferfs/coffer/internal/engine/salvage"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// SalvageOptions adjust [Salvage]. The zero value, or nil, gives the defaults.
type SalvageOptions struct {
	// Partial keeps a file or value of which only a part is lost, with a hole
	// there, and marks it as [Info.Partial]. By default it is left out, so that all that is there is right.
	Partial bool

	Progress Progress

	// Encryption opens an encrypted coffer. The new one is opened by the same passwords and identities.
	Encryption *Encryption
}

// Salvage copies all that is readable in a damaged coffer, snapshots included,
// to a new one, and returns what was lost. It opens the original only for
// reading, and also takes one that is too damaged for [Open]. IDs and the numbers
// of snapshots stay as they were. No order needs to be registered. The new file is
// private to its owner, and gets its name only once it is complete.
func Salvage(ctx context.Context, path, newPath string, options *SalvageOptions) (lost []Problem, err error) {
	if options == nil {
		options = new(SalvageOptions)
	}
	path, from, err := storage.Resolve(path, storage.Host)
	if err != nil {
		return nil, fault.At("open", path, err)
	}
	newPath, to, err := storage.Resolve(newPath, vacantPlace)
	if err != nil {
		return nil, fault.At("salvage to", newPath, err)
	}
	var losses problems
	overlooked := map[string]bool{}
	damaged, err := store.OpenDamaged(from, defaultCacheSize, options.Encryption.ring(), func(err error) {
		if !overlooked[err.Error()] {
			overlooked[err.Error()] = true
			losses.add("", 0, err)
		}
	})
	if err != nil {
		return nil, fault.At("open", path, err)
	}
	defer damaged.Close()
	source, err := damaged.Read()
	if err != nil {
		return nil, fault.At("begin", path, err)
	}
	defer source.End()
	if err := salvage.Run(ctx, source, to, salvage.Options{Partial: options.Partial, Progress: options.Progress, Lost: losses.add}); err != nil {
		return nil, fault.At("salvage to", newPath, err)
	}
	return losses, nil
}

// vacantPlace refuses a path that is taken before the work is done, not after.
func vacantPlace(path string) (storage.Place, error) {
	if _, err := os.Lstat(path); err == nil {
		return nil, syscall.EEXIST
	}
	return storage.HostWith(path, 0o600)
}
