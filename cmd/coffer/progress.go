package main

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/cofferfs/coffer"
)

// progressDelay keeps the bar, and the counting that it needs, out of quick work.
const progressDelay = 700 * time.Millisecond

type progress struct {
	done, total atomic.Int64
	bar         *progressbar.ProgressBar
	stop        context.CancelFunc
	running     sync.WaitGroup
}

// startProgress shows a bar on a terminal, and otherwise returns nil. The total
// is worked out meanwhile, and is 0 if it is unknown.
func (a *app) startProgress(verb string, total func(context.Context) int64) coffer.Progress {
	if !a.errIsTerminal {
		return nil
	}
	ctx, stop := context.WithCancel(a.ctx)
	p := &progress{stop: stop}
	a.progress = p
	p.running.Go(func() {
		for wait := progressDelay; ; wait = 100 * time.Millisecond {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			if wait == progressDelay {
				p.running.Go(func() { p.total.Store(total(ctx)) })
			}
			a.drawProgress(verb, p)
		}
	})
	return func(bytes int64) { p.done.Add(bytes) }
}

func (c *console) drawProgress(verb string, p *progress) {
	c.mu.Lock()
	defer c.mu.Unlock()
	done, total := p.done.Load(), p.total.Load()
	if total == 0 {
		return
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetDescription(verb),
			progressbar.OptionShowCount(), progressbar.OptionShowBytes(true), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(true))
	}
	_ = p.bar.Set64(min(done, total-1)) // a bar that cannot be drawn is no failure
}

func (p *progress) clear() {
	if p != nil && p.bar != nil {
		_ = p.bar.Clear()
	}
}

func (c *console) endProgress() {
	if p := c.progress; p != nil {
		p.stop()
		p.running.Wait()
		p.clear()
		c.progress = nil
	}
}

// treeSize returns the total for work on the tree at a path.
func (a *app) treeSize(path string) func(context.Context) int64 {
	return func(ctx context.Context) (total int64) {
		if h, err := a.ns.Open(path); err == nil {
			_ = h.Walk(func(_ string, info coffer.Info, _ error) error { total += info.Size; return ctx.Err() })
		}
		return total
	}
}

// usedSize returns the total for work on a whole coffer.
func usedSize(db *coffer.DB) func(context.Context) int64 {
	return func(context.Context) int64 {
		stats, _ := db.Stats()
		return stats.FileSize - stats.FreeBytes
	}
}
