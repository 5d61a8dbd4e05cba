package store

import (
	"sync"

	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// loadFrame decompresses a frame once, however many goroutines want it.
func (tx *Tx) loadFrame(ptr pager.Ptr) ([]byte, error) {
	key := pageKey(ptr)
	cached := func() []byte {
		if p := tx.store.cache.Get(key); p != nil && p.frame != nil {
			tx.CountHit()
			return p.frame
		}
		return nil
	}
	if frame := cached(); frame != nil {
		return frame, nil
	}
	return tx.store.loads.do(key, func() ([]byte, error) {
		if frame := cached(); frame != nil {
			return frame, nil
		}
		frame, err := tx.read(ptr)
		if err == nil {
			tx.store.cache.Add(key, page{frame: frame}, int64(cap(frame)+pageOverhead))
		}
		return frame, err
	})
}

// inflight lets concurrent loads of one key share a result.
type inflight struct{ calls sync.Map }

func (f *inflight) do(key cache.Key, load func() ([]byte, error)) ([]byte, error) {
	call, joined := f.calls.LoadOrStore(key, sync.OnceValues(load))
	if !joined {
		defer f.calls.Delete(key)
	}
	return call.(func() ([]byte, error))()
}
