package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

const (
	// blockSize is the unit of fetching and caching. It is small enough that a
	// descent through a coffer's tree wastes little, and holds both headers.
	blockSize = 8 << 10

	// A run of reads that is shorter than longRun is likely one file, and about to
	// end, so no more than shortWindow is fetched on a guess. All are in blocks.
	longRun     = 1 << 20 / blockSize
	shortWindow = 64 << 10 / blockSize
	maxFetch    = 8 << 20 / blockSize
)

// restAfterOutage is how long reads fail at once after one has used up its
// attempts. So work on many files ends soon, and yet a mount recovers.
var restAfterOutage = 5 * time.Second

var errReplaced = fault.Errorf("%w while it was being read; start again to read the new one", ErrChanged)

// A File is one version of a file on a server. It is safe for concurrent use.
//
// It fetches what a read lacks in one request, which concurrent reads share, and
// fetches ahead of reads that are in order. A request that fails is tried up to
// five times. Once the file is replaced, all that is not cached gives [ErrChanged].
type File struct {
	source  source
	version version
	timeout time.Duration
	head    []byte // the first block stays, since each transaction looks at the header

	ctx     context.Context // done when the file is closed
	cancel  context.CancelCauseFunc
	fetches sync.WaitGroup

	mu         sync.Mutex
	blocks     *cache.Cache[*block]
	failure    error // what new fetches give, until retryAfter or for good
	retryAfter time.Time
}

// A block is cached from the moment that it is requested.
type block struct {
	index int64
	ready chan struct{} // closed once data or err is set
	data  []byte
	err   error
}

func blockKey(index int64) cache.Key { return cache.Key{Offset: index} }

// Open opens the file at an http, https or s3 URL, with one request. The context
// governs only that; [File.Close] ends later ones. A missing file gives
// [fs.ErrNotExist], and one that is refused [fs.ErrPermission].
func Open(ctx context.Context, url string, options *Options) (*File, error) {
	o := options.withDefaults()
	s, name, err := newSource(url, o)
	f := &File{source: s, timeout: o.Timeout, blocks: cache.New[*block](max(o.CacheSize, 4*blockSize))}
	if err == nil {
		f.version, f.head, err = readHead(ctx, s, o.Timeout, blockSize)
	}
	if err != nil {
		return nil, fault.About("open", name, err)
	}
	f.ctx, f.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	return f, nil
}

// Size returns the length of the file.
func (f *File) Size() int64 { return f.version.size }

// Close ends all requests and frees the cache. Closing twice is harmless.
func (f *File) Close() error {
	f.mu.Lock()
	f.cancel(fs.ErrClosed)
	f.blocks.Resize(0)
	f.mu.Unlock()
	f.fetches.Wait()
	return nil
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, off int64) (n int, _ error) {
	switch {
	case f.ctx.Err() != nil:
		return 0, fs.ErrClosed
	case off < 0:
		return 0, fmt.Errorf("%w: negative offset", fs.ErrInvalid)
	}
	end := off + min(int64(len(p)), f.Size()-off)
	if off < int64(len(f.head)) {
		n = copy(p, f.head[off:])
	}
	for at := off + int64(n); at < end; at = off + int64(n) {
		first := at / blockSize
		blocks, err := f.request(first, min((end-1)/blockSize+1, first+maxFetch))
		if err != nil {
			return n, err
		}
		for _, b := range blocks {
			if <-b.ready; b.err != nil {
				return n, b.err
			}
			n += copy(p[n:], b.data[(off+int64(n))%blockSize:])
		}
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// request returns the blocks from first up to end, and starts a fetch for each
// run of them that is missing.
func (f *File) request(first, end int64) (blocks []*block, _ error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i := first; i < end; {
		if b := f.blocks.Get(blockKey(i)); b != nil {
			blocks, i = append(blocks, *b), i+1
			continue
		}
		if f.ctx.Err() != nil {
			return nil, fs.ErrClosed
		}
		if errors.Is(f.failure, ErrChanged) || time.Now().Before(f.retryAfter) {
			return nil, f.failure
		}
		limit := min(max(end, i+f.window(i)), (f.Size()-1)/blockSize+1)
		var run []*block
		for ; i < limit && (run == nil || f.blocks.Get(blockKey(i)) == nil); i++ {
			b := &block{index: i, ready: make(chan struct{})}
			f.blocks.Add(blockKey(i), b, blockSize)
			if run = append(run, b); i < end {
				blocks = append(blocks, b)
			}
		}
		f.fetches.Go(func() { f.fetch(run) })
	}
	return blocks, nil
}

// window returns how many blocks to fetch from a missing one on: as many as lead
// up to it in the cache. That doubles while reads are in order, however many such
// readers there are, and is nothing for a read out of the blue.
func (f *File) window(missing int64) (n int64) {
	for n < maxFetch && f.blocks.Get(blockKey(missing-1-n)) != nil {
		n++
	}
	if n < longRun {
		n = min(n, shortWindow)
	}
	return min(n, f.blocks.Budget()/blockSize/4)
}

// fetch fills adjacent blocks, each as soon as its bytes arrive.
func (f *File) fetch(run []*block) {
	end := min((run[len(run)-1].index+1)*blockSize, f.Size())
	at := run[0].index * blockSize
	receive := func(ctx context.Context, alive func(int64)) error {
		r, err := f.source.get(ctx, at, end)
		if errors.Is(err, fs.ErrNotExist) || hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
			return errReplaced
		}
		if err != nil {
			return err
		}
		defer r.body.Close()
		v, stop, err := r.inspect(at, end)
		if err == nil && f.version.differs(v) {
			return errReplaced
		}
		from := at
		for err == nil && at < stop {
			b, start := run[0], run[0].index*blockSize
			if b.data == nil {
				b.data = make([]byte, min(blockSize, end-start))
			}
			part := b.data[at-start : min(stop-start, blockSize)]
			if err = r.read(part); err != nil {
				break
			}
			if at += int64(len(part)); at == start+int64(len(b.data)) {
				close(b.ready)
				run = run[1:]
			}
			alive(0)
		}
		if at > from {
			return nil // only attempts that bring nothing count as failed
		}
		return err
	}
	for len(run) > 0 {
		if err := retry(f.ctx, f.timeout, receive); err != nil {
			f.fail(run, fmt.Errorf("%w: %w", ErrFetch, err))
			return
		}
	}
}

func (f *File) fail(run []*block, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !errors.Is(f.failure, ErrChanged) {
		f.failure, f.retryAfter = err, time.Now().Add(restAfterOutage)
	}
	for _, b := range run {
		f.blocks.Remove(blockKey(b.index))
		b.err = err
		close(b.ready)
	}
}
