package store

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// A version is a commit with the deltas that its log gives. It is immutable,
// and pins its generation while anything refers to it.
type version struct {
	pager        *pager.Pager
	commit       *pager.Commit
	main, system frozenDelta
	watch        *pager.Watch
	refs         atomic.Int32
}

// newVersion takes over a pin of c's generation.
func newVersion(p *pager.Pager, c *pager.Commit, main, system frozenDelta) *version {
	v := &version{pager: p, commit: c, main: main, system: system, watch: p.Watch(c)}
	v.refs.Store(1)
	return v
}

func (v *version) release() {
	if v.refs.Add(-1) == 0 {
		v.watch.Close()
		// This may close the file, all of whose commits were synced.
		_ = v.pager.Unpin(v.commit.Generation)
	}
}

// load returns the file's last version. If since, an earlier one, shares its
// log, only the newer records are replayed.
func load(p *pager.Pager, since *version) (*version, error) {
	var main, system delta
	var from *pager.Commit
	if since != nil {
		main, system, from = since.main.thaw(), since.system.thaw(), since.commit
	}
	restart := func() { main, system = frozenDelta{}.thaw(), frozenDelta{}.thaw() }
	c, err := p.Load(from, restart, func(payload []byte) error { return replay(payload, &main, &system) })
	if err != nil {
		return nil, err
	}
	return newVersion(p, c, main.freeze(), system.freeze()), nil
}

// replay puts logged entries in the deltas that they belong to.
func replay(payload []byte, main, system *delta) error {
	for len(payload) > 0 {
		e, n := block.Parse(payload)
		if n == 0 || len(e.Key) == 0 {
			return pager.Damaged("a record of the log is malformed")
		}
		if payload = payload[n:]; isSystem(e.Key[0]) {
			system.put(e)
		} else {
			main.put(e)
		}
	}
	return nil
}

func (s *Store) acquire() (*version, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == nil {
		return nil, fs.ErrClosed
	}
	s.current.refs.Add(1)
	return s.current, nil
}

// install makes v the version that new transactions get, taking over one reference.
func (s *Store) install(v *version) {
	s.mu.Lock()
	old := s.current
	s.current = v
	s.mu.Unlock()
	old.release()
}

// refresh catches up with other handles, and follows a compaction to its new
// file. A caller that holds a file's write lock passes its pager; if that file
// still has the name, the store counts as locked from then on.
func (s *Store) refresh(holding *pager.Pager) error {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	if s.locked.Load() {
		return nil
	}
	for {
		v, err := s.acquire()
		if err != nil {
			return err
		}
		locking := v.pager == holding
		replaced, err := s.catchUp(v, locking)
		v.release()
		if err != nil || !replaced {
			s.locked.Store(locking && err == nil)
			return err
		}
	}
}

// catchUp reports whether it moved on to another file.
func (s *Store) catchUp(v *version, locking bool) (bool, error) {
	current := !v.watch.Changed()
	if current && locking {
		var err error
		if current, err = v.pager.IsLast(v.commit); err != nil {
			return false, err
		}
	}
	if !current {
		next, err := load(v.pager, v)
		if err != nil {
			return false, err
		}
		s.install(next)
		v = next
	}
	if s.place == nil || !locking && !v.commit.Moving {
		return false, nil
	}
	same, err := s.place.Names(v.pager.File())
	if errors.Is(err, fs.ErrNotExist) {
		if !locking {
			return false, nil
		}
		return false, fmt.Errorf("the file was renamed or removed while it was open: %w", fs.ErrNotExist)
	}
	if same || err != nil {
		return false, err
	}
	f, err := s.place.Open(s.writable)
	if err != nil {
		return false, err
	}
	next, err := load(s.newPager(f), nil)
	if err != nil {
		f.Close()
		return false, err
	}
	s.install(next)
	return true, nil
}
