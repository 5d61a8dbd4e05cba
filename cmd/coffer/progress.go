package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"

	"github.com/cofferfs/coffer"
)

// progressDelay keeps the bar, and the counting that it needs, out of quick work.
const progressDelay = 700 * time.Millisecond

type progress struct {
	done, total atomic.Int64
	drawn       int // the width of the line that is on the terminal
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
	p, start := &progress{stop: stop}, time.Now()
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
			if total := p.total.Load(); total > 0 {
				a.drawProgress(progressLine(verb, p.done.Load(), total, time.Since(start)))
			}
		}
	})
	return func(bytes int64) { p.done.Add(bytes) }
}

// progressLine stops short of 100%, since work remains after the last byte.
func progressLine(verb string, done, total int64, elapsed time.Duration) string {
	const width = 20
	share := min(float64(done)/float64(total), 0.99)
	line := fmt.Sprintf("%s %2d%% [%-*s] %s of %s", verb, int(100*share), width, strings.Repeat("=", int(width*share+0.5)),
		formatBytes(min(done, total)), formatBytes(total))
	if share < 0.01 {
		return line
	}
	left := time.Duration(float64(elapsed) * (1 - share) / share)
	return fmt.Sprintf("%s, %s/s, %v left", line, formatBytes(int64(float64(done)/elapsed.Seconds())), left.Round(time.Second))
}

// drawProgress replaces the last line, and keeps it from wrapping.
func (c *console) drawProgress(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f, ok := c.stderr.(*os.File); ok {
		if columns, _, err := term.GetSize(int(f.Fd())); err == nil && columns > 0 {
			line = line[:min(len(line), columns-1)]
		}
	}
	fmt.Fprintf(c.stderr, "\r%-*s", c.progress.drawn, line)
	c.progress.drawn = len(line)
}

func (c *console) clearProgress() {
	if p := c.progress; p != nil && p.drawn > 0 {
		fmt.Fprintf(c.stderr, "\r%*s\r", p.drawn, "")
		p.drawn = 0
	}
}

func (c *console) endProgress() {
	if p := c.progress; p != nil {
		p.stop()
		p.running.Wait()
		c.clearProgress()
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
