package store

import (
	"cmp"
	"maps"
	"runtime"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// A frameUse is what the new file needs of a frame.
type frameUse struct {
	refs   uint64
	ranges []pager.Range
}

func (c *copier) use(ref Ref, refs uint64) {
	u := c.frames[ref.Frame]
	if u == nil {
		u = new(frameUse)
		c.frames[ref.Frame] = u
	}
	if len(u.ranges) == cap(u.ranges) {
		u.ranges = joinRanges(u.ranges)
		u.ranges = slices.Grow(u.ranges, len(u.ranges))
	}
	u.refs, u.ranges = u.refs+refs, append(u.ranges, ref.span())
}

func (u *frameUse) end() int64 { return u.ranges[len(u.ranges)-1].End() }

// copyFrames copies the frames with zeros in place of all that nothing needs, and
// gathers the small ones in pools, where they are compressed together.
func (c *copier) copyFrames() error {
	pools, err := c.planFrames()
	if err != nil {
		return err
	}
	w := frameWriter{copier: c, members: map[uint64][]pager.Range{}}
	for _, frame := range slices.Sorted(maps.Keys(c.frames)) {
		if err := cmp.Or(c.from.blame(w.copyFrame(frame), lostPart{frame: frame}), c.ctx.Err()); err != nil {
			return err
		}
	}
	// Only now is it known what stays in the old pools.
	for _, pool := range slices.Sorted(maps.Keys(pools)) {
		if err := w.copyPool(pool); err != nil {
			return c.from.blame(err, lostPart{frame: pool})
		}
	}
	return cmp.Or(w.closePool(), w.drain(0))
}

// planFrames passes the needs of patches on to their bases, and returns the old pools.
func (c *copier) planFrames() (pools map[uint64]bool, _ error) {
	pools = map[uint64]bool{}
	var byDepth [MaxPatchDepth + 1][]uint64
	seen := map[uint64]bool{}
	for frame := range c.frames {
		links, err := c.from.lineage(nil, frame)
		if err != nil {
			return nil, err
		}
		for i := 0; i < len(links) && !seen[frame]; i, frame = i+1, links[i].base.Frame {
			if seen[frame] = true; links[i].isPooled() {
				pools[links[i].pool.Frame] = true
			}
			byDepth[len(links)-1-i] = append(byDepth[len(links)-1-i], frame)
		}
	}
	for depth := MaxPatchDepth; depth > 0; depth-- {
		slices.Sort(byDepth[depth])
		for _, frame := range byDepth[depth] {
			if u := c.frames[frame]; u != nil {
				l, _, needed, err := c.trimPatch(frame, u)
				if err := cmp.Or(c.from.blame(err, lostPart{frame: frame}), c.ctx.Err()); err != nil {
					return nil, err
				}
				for _, r := range needed {
					c.use(Ref{l.base.Frame, l.base.Offset + r.Offset, r.Length}, 0)
				}
			}
		}
	}
	for pool := range pools {
		if seen[pool] {
			return nil, pager.Damaged("frame %d is both a pool and content", pool)
		}
	}
	return pools, nil
}

func (c *copier) trimPatch(frame uint64, u *frameUse) (l link, steps []byte, needed []pager.Range, err error) {
	if l, err = c.from.link(frame); err == nil {
		steps, err = c.from.stored(l)
	}
	if u.ranges = joinRanges(u.ranges); err == nil {
		steps, needed, err = patch.Trim(steps, int(l.base.Length), u.ranges)
	}
	return l, steps, joinRanges(needed), err
}

// A frameWriter compresses on all cores, and stores in order.
type frameWriter struct {
	*copier
	pool  *frameJob
	queue []*frameJob

	members map[uint64][]pager.Range // of each old pool, where the frames lay that are copied
}

type frameJob struct {
	frame  uint64
	record frameRecord
	extent []byte
	erased bool
	err    error
	done   chan struct{}

	// Of a new pool:
	content  []byte
	replaced int64 // about the bytes that its members took
}

func (w *frameWriter) copyFrame(frame uint64) error {
	u := w.frames[frame]
	u.ranges = joinRanges(u.ranges)
	if err := w.to.system.setNumber(systemKey(spaceFrameRefs, frame), u.refs); err != nil {
		return err
	}
	if u.refs == 0 { // only a delta, or a patch, needs it
		w.to.system.set(block.Entry{Key: systemKey(spaceOrphans, frame)})
	}
	l, err := w.from.link(frame)
	if err != nil {
		return err
	}
	small := int64(w.to.SharedFrameSize() / 4)
	poolable := w.to.KeepsDifferences() && !l.alone
	if !l.isPatch() && !l.isPooled() && (!poolable || u.end() > small) {
		return w.copyExtent(frame, u, l.frameRecord)
	}
	record := l.frameRecord
	stored, unchanged, err := w.trimmed(frame, u, &record)
	if err != nil {
		return err
	}
	replaced := l.ptr.Length
	if l.isPooled() {
		pool, err := w.from.stored(link{extent: l.extent})
		if err != nil {
			return err
		}
		w.members[l.pool.Frame] = append(w.members[l.pool.Frame], l.pool.span())
		if unchanged && int64(len(pool)) > 2*small { // the pool is as good as a new one
			record.pool.Length = int64(len(stored))
			w.useInPool(record, u)
			return w.to.putFrameRecord(frame, record)
		}
		replaced = l.extent.Length * l.pool.Length / int64(len(pool))
	}
	if record.pool, record.ptr = (Ref{}), (pager.Ptr{}); poolable {
		return w.addToPool(frame, record, stored, replaced)
	}
	return w.submit(&frameJob{frame: frame, record: record}, func() ([]byte, error) { return shrink(w.to.Codec(), stored, replaced), nil })
}

// trimmed returns what is to be stored of a frame, and adjusts its record to that.
// unchanged says that its place in an old pool would do.
func (w *frameWriter) trimmed(frame uint64, u *frameUse, r *frameRecord) (stored []byte, unchanged bool, err error) {
	if !r.isPatch() {
		if stored, err = w.from.Frame(frame); err == nil {
			var erased bool
			stored, erased, err = zeroUnused(slices.Clone(stored), u.ranges)
			w.erased = w.erased || erased
		}
		return stored, true, err
	}
	l, stored, needed, err := w.trimPatch(frame, u)
	switch {
	case err != nil:
		return nil, false, err
	case len(needed) == 0:
		r.base, w.erased = Ref{}, true
		stored, err = patch.Apply(nil, nil, stored)
		return stored, false, err
	}
	r.base.Length = needed[len(needed)-1].End() // the base may end there now
	old, err := w.from.stored(l)
	unchanged = string(old) == string(stored)
	w.erased = w.erased || !unchanged
	return stored, unchanged, err
}

func (w *frameWriter) useInPool(r frameRecord, u *frameUse) {
	if r.isPatch() {
		w.use(r.pool, 0)
		return
	}
	for _, used := range u.ranges {
		w.use(Ref{r.pool.Frame, r.pool.Offset + used.Offset, used.Length}, 0)
	}
}

// copyPool copies what stays in an old pool. If that is nothing, it notes whether
// frames that are gone had left anything there.
func (w *frameWriter) copyPool(pool uint64) error {
	if u := w.frames[pool]; u != nil {
		return w.copyExtent(pool, u, frameRecord{})
	}
	if w.erased = w.erased || w.members[pool] == nil; w.erased {
		return nil
	}
	content, err := w.from.Frame(pool)
	if err == nil {
		_, w.erased, err = zeroUnused(slices.Clone(content), joinRanges(w.members[pool]))
	}
	return err
}

// copyExtent copies a frame that has an extent and is no patch.
func (w *frameWriter) copyExtent(frame uint64, u *frameUse, record frameRecord) error {
	extent, err := w.from.FrameExtent(frame)
	if err != nil {
		return err
	}
	codec, used := w.to.Codec(), slices.Clone(u.ranges)
	job := &frameJob{frame: frame, record: record}
	return w.submit(job, func() (trimmed []byte, err error) {
		trimmed, job.erased, err = trimFrame(codec, extent, used, w.recompress)
		return trimmed, err
	})
}

func (w *frameWriter) addToPool(frame uint64, record frameRecord, stored []byte, replaced int64) (err error) {
	if w.pool != nil && len(w.pool.content)+len(stored) > w.to.SharedFrameSize() {
		err = w.closePool()
	}
	if err == nil && w.pool == nil {
		w.pool = new(frameJob)
		w.pool.frame, err = w.to.FrameNumber()
	}
	if err != nil {
		return err
	}
	record.pool = Ref{w.pool.frame, int64(len(w.pool.content)), int64(len(stored))}
	w.pool.content, w.pool.replaced = append(w.pool.content, stored...), w.pool.replaced+replaced
	return w.to.putFrameRecord(frame, record)
}

func (w *frameWriter) closePool() error {
	pool, codec := w.pool, w.to.Codec()
	if w.pool = nil; pool == nil {
		return nil
	}
	return w.submit(pool, func() ([]byte, error) { return shrink(codec, pool.content, pool.replaced), nil })
}

func (w *frameWriter) submit(job *frameJob, encode func() ([]byte, error)) error {
	job.done = make(chan struct{})
	go func() {
		defer close(job.done)
		job.extent, job.err = encode()
	}()
	w.queue = append(w.queue, job)
	return w.drain(min(runtime.GOMAXPROCS(0), 8))
}

// drain stores the oldest frames until at most keep are queued.
func (w *frameWriter) drain(keep int) error {
	for ; len(w.queue) > keep; w.queue = w.queue[1:] {
		job := w.queue[0]
		if <-job.done; job.err != nil {
			return job.err
		}
		ptrs, err := w.to.writer.Write(pager.Extent{Data: job.extent})
		if err != nil {
			return err
		}
		job.record.ptr, w.erased = ptrs[0], w.erased || job.erased
		if err := w.to.putFrameRecord(job.frame, job.record); err != nil {
			return err
		}
		w.progress(ptrs[0].Length)
	}
	return nil
}
