package namespace

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/mounts"
)

// A volume is a coffer, opened when it is first needed and only for reading
// until something writes.
type volume struct {
	name   string // as the user wrote it
	key    string // on the host, its absolute path
	onHost bool
	open   func(*coffer.Options) (*coffer.DB, error)
	remote *remoteFile // if it is on a server

	// private says that it is made by opening it, and so is opened only once.
	private bool

	options        coffer.Options
	mu             sync.Mutex
	reader, writer *coffer.DB
	perm           fs.FileMode // if set, of the file that opening the writer makes
	created        bool        // by opening the writer
	closed         bool
}

func (ns *Namespace) hostVolume(path string) (*volume, error) {
	key, err := hostKey(path)
	if err != nil {
		return nil, err
	}
	v := &volume{name: path, key: key, onHost: true}
	v.open = v.openOnHost
	return ns.volume(v)
}

func (v *volume) openOnHost(options *coffer.Options) (*coffer.DB, error) {
	place, err := storage.HostWith(v.hostPath(), cmp.Or(v.perm, 0o666))
	if err != nil {
		return nil, fault.At("open", v.hostPath(), err)
	}
	return coffer.Open(storage.Named(v.hostPath(), place), options)
}

// restrict sets the permissions that the coffer gets if it is still to be made.
func (v *volume) restrict(perm fs.FileMode) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.perm = perm
}

// hostKey makes a path absolute. Its directory is resolved as the host would,
// before ".." is cleaned away.
func hostKey(path string) (string, error) {
	dir, name := filepath.Split(path)
	if resolved, err := filepath.EvalSymlinks(dir + "."); err == nil {
		dir = resolved
	}
	return filepath.Abs(filepath.Join(dir, name))
}

// hostPath returns the path of the coffer's file as the user wrote it, so that
// errors do too, unless that has come to mean another.
func (v *volume) hostPath() string {
	if key, _ := hostKey(v.name); key == v.key {
		return v.name
	}
	return v.key
}

func (ns *Namespace) privateVolume(name string, open func(*coffer.Options) (*coffer.DB, error)) (*volume, error) {
	return ns.volume(&volume{name: name, key: name, open: open, private: true})
}

func (v *volume) missing() bool {
	if !v.onHost {
		return false
	}
	_, err := os.Stat(v.key)
	return errors.Is(err, fs.ErrNotExist)
}

// outdated reports whether the volume's name has come to mean another coffer.
func (v *volume) outdated() bool { return v.remote != nil && v.remote.outdated.Load() }

func (v *volume) db(writable bool) (_ *coffer.DB, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	options := v.options
	switch {
	case v.closed:
		return nil, fs.ErrClosed
	case v.writer != nil:
	case writable || v.private:
		options.ReadOnly = options.ReadOnly && !v.private
		v.created = v.missing()
		v.writer, err = v.open(&options)
	default:
		if options.ReadOnly = true; v.reader == nil {
			v.reader, err = v.open(&options)
		}
		return v.reader, err
	}
	return v.writer, err
}

// update runs a write transaction. If that fails in a coffer that was made for
// it, the file is removed again.
func (v *volume) update(ctx context.Context, fn func(*coffer.Tx) error) error {
	if v.remote != nil {
		return v.remote.errReadOnly()
	}
	db, err := v.db(true)
	if err != nil {
		return err
	}
	err = db.UpdateContext(ctx, fn)
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.created && err != nil && v.writer == db && v.removeIfUnused(db) {
		v.writer = nil
		err = errors.Join(err, db.Close())
	}
	v.created = false
	return err
}

func (v *volume) removeIfUnused(db *coffer.DB) bool {
	// The write lock keeps another process from committing meanwhile. A context
	// that is done takes it only if it is free.
	now, cancel := context.WithCancel(context.Background())
	cancel()
	removed := false
	_ = db.UpdateContext(now, func(*coffer.Tx) error {
		removed = hasNoCommits(db) && os.Remove(v.key) == nil
		return nil
	})
	return removed
}

// isUnused reports whether nothing was ever committed. It is for a write transaction.
func (v *volume) isUnused() bool {
	db, err := v.db(true)
	return err == nil && hasNoCommits(db)
}

func hasNoCommits(db *coffer.DB) bool {
	stats, err := db.Stats()
	return err == nil && stats.Commits == 0
}

// isShownBy reports whether a mount is one of this coffer.
func (v *volume) isShownBy(m hostfile.Mount) bool { return v.onHost && mounts.Shows(m, v.key) }

// release closes the coffer, which is opened again if it is needed.
func (v *volume) release() (err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, db := range []*coffer.DB{v.reader, v.writer} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	v.reader, v.writer = nil, nil
	return err
}

func (v *volume) close() error {
	v.mu.Lock()
	v.closed = true
	v.mu.Unlock()
	if v.remote != nil {
		return errors.Join(v.release(), v.remote.close())
	}
	return v.release()
}

// uncached gives each place in a coffer a volume of its own, so that what is read
// comes from the file, and not from what this process remembers of it. Places of
// one volume get the same, which done closes.
func uncached(places ...*place) (done func()) {
	twins := map[*volume]*volume{}
	for _, p := range places {
		object, ok := (*p).(objectPlace)
		if !ok || !object.volume.onHost {
			continue
		}
		if v := object.volume; twins[v] == nil {
			twin := &volume{name: v.name, key: v.key, onHost: true, options: v.options}
			twin.open, twins[v] = twin.openOnHost, twin
		}
		object.volume = twins[object.volume]
		*p = object
	}
	return func() {
		for _, twin := range twins {
			_ = twin.close() // what it committed is durable already
		}
	}
}
