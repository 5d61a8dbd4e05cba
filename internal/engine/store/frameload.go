package store

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// A link is one frame of a lineage.
type link struct {
	frameRecord
	extent pager.Ptr // its own, or its pool's
	key    cache.Key // of its content
}

// lineage returns a frame, its base, and so on down to the one that is no patch.
func (tx *Tx) lineage(buf []link, frame uint64) ([]link, error) {
	for {
		l, err := tx.link(frame)
		if err != nil {
			return nil, err
		}
		if buf, frame = append(buf, l), l.base.Frame; !l.isPatch() {
			break
		}
		if len(buf) == 2 { // then it is most often long
			buf = slices.Grow(buf, MaxPatchDepth)
		}
		if len(buf) > MaxPatchDepth {
			return nil, pager.Damaged("a chain of patches loops, or is longer than %d", MaxPatchDepth)
		}
	}
	// Frame numbers can be given again, so content is known by all that it is made of.
	var below uint64
	for i := range slices.Backward(buf) {
		l := &buf[i]
		if l.key = pageKey(l.extent); l.isPatch() || l.isPooled() {
			var room [64]byte
			sums := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(room[:0], below), l.extent.Sum)
			l.key.Sum = xxh3.Hash(l.base.append(l.pool.append(sums)))
		}
		below = l.key.Sum
	}
	return buf, nil
}

func (tx *Tx) link(frame uint64) (link, error) {
	r, err := tx.frameRecord(frame)
	if err != nil || !r.isPooled() {
		return link{frameRecord: r, extent: r.ptr}, err
	}
	pool, err := tx.frameRecord(r.pool.Frame)
	if err == nil && (pool.isPooled() || pool.isPatch()) {
		err = pager.Damaged("frame %d lies in one that is no pool", frame)
	}
	return link{frameRecord: r, extent: pool.ptr}, err
}

// Frame returns a frame's content, which must not be changed.
func (tx *Tx) Frame(frame uint64) ([]byte, error) {
	var buf [2]link
	links, err := tx.lineage(buf[:0], frame)
	if err != nil {
		return nil, err
	}
	if len(links) == 1 {
		return tx.stored(links[0])
	}
	if content := tx.cachedFrame(links[0].key); content != nil {
		return content, nil
	}
	own := slices.Clone(links) // so that buf stays on the stack
	return tx.loadFrame(own[0].key, func() ([]byte, error) { return tx.applyPatches(own) })
}

// applyPatches starts from the nearest frame of a lineage that is at hand.
func (tx *Tx) applyPatches(links []link) (content []byte, err error) {
	start := 1
	for ; start < len(links)-1 && content == nil; start++ {
		content = tx.cachedFrame(links[start].key)
	}
	if content != nil {
		start--
	} else if content, err = tx.stored(links[start]); err != nil {
		return nil, err
	}
	var buffers [2][]byte
	for i, l := range slices.Backward(links[:start]) {
		steps, err := tx.stored(l)
		if err == nil {
			content, err = l.base.In(content)
		}
		if err == nil {
			content, err = patch.Apply(buffers[i%2], content, steps)
		}
		if buffers[i%2] = content; err != nil {
			return nil, err
		}
	}
	return content, nil
}

// stored returns what is stored of a frame: its content, or its patch.
func (tx *Tx) stored(l link) ([]byte, error) {
	if l.isPatch() && !l.isPooled() {
		return tx.read(l.extent) // its result is cached instead
	}
	content, err := tx.cachedFrame(pageKey(l.extent)), error(nil)
	if extent := l.extent; content == nil {
		content, err = tx.loadFrame(pageKey(extent), func() ([]byte, error) { return tx.read(extent) })
	}
	if err != nil || !l.isPooled() {
		return content, err
	}
	return l.pool.In(content)
}

// VerifyFrame reads all that a frame is made of past the cache, which may hold what
// the file no longer does. It skips the extents in sound, and adds the others.
func (tx *Tx) VerifyFrame(frame uint64, sound map[pager.Ptr]bool) error {
	links, err := tx.lineage(nil, frame)
	for _, l := range links {
		if err == nil && !sound[l.extent] {
			_, err = tx.version.pager.Read(l.extent)
			sound[l.extent] = err == nil
		}
	}
	return err
}

func (tx *Tx) cachedFrame(key cache.Key) []byte {
	if p := tx.store.cache.Get(key); p != nil && p.frame != nil {
		tx.CountHit()
		return p.frame
	}
	return nil
}

// loadFrame makes and caches some content once, however many goroutines want it.
func (tx *Tx) loadFrame(key cache.Key, load func() ([]byte, error)) ([]byte, error) {
	return tx.store.loads.do(key, func() ([]byte, error) {
		if frame := tx.cachedFrame(key); frame != nil {
			return frame, nil
		}
		frame, err := load()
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
