package namespace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/ignore"
	"github.com/cofferfs/coffer/internal/transfer/mounts"
	"github.com/cofferfs/coffer/internal/transfer/privacy"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/remote"
	"github.com/cofferfs/coffer/vfn"
)

// A job is one transfer.
type job struct {
	from, to place // each located once

	vfs.Reporter
	profile  *vfn.Profile
	exclude  ignore.Patterns
	snapshot coffer.SnapshotOptions
	level    coffer.Level

	name      string // the source's, for when it goes into a directory
	follow    bool   // a source that is a link stands for its target
	contents  bool   // the source's children go into the destination itself
	destIsDir bool   // the destination was written with a slash at its end
	exact     bool   // the destination is the copy itself, even if it is a directory
	insists   bool   // a whole coffer replaces even a newer one
	mirror    bool
	verify    bool
	wary      bool // a first attempt has met damage
	overwrite bool
	moving    bool

	mounts    mounts.Table
	note      func(error)     // is Warn for what takes nothing from the copy
	watch     func(vfs.Node)  // if set, sees what is stored below the source's top
	ownMounts map[string]bool // the paths in a pack's source at which its coffer is mounted
	origin    uint64          // the object of the destination's coffer that a move's source shows, or 0

	mu      sync.Mutex
	skips   int
	skipped []error
	said    map[string]bool // what the caller has been told, by its text
	warned  atomic.Bool
	result  Result
}

func newJob(options *TransferOptions) (j *job, err error) {
	if options == nil {
		options = new(TransferOptions)
	}
	j = &job{level: options.Level, overwrite: options.Overwrite, exact: options.NoTargetDirectory, said: map[string]bool{}}
	j.snapshot = coffer.SnapshotOptions{Name: options.SnapshotName, Message: options.Message, Author: options.Author, Time: options.Time}
	if j.profile, err = vfn.Lookup(cmp.Or(options.Host, "auto")); err != nil {
		return nil, err
	}
	if j.exclude, err = ignore.Parse(options.Exclude); err != nil {
		return nil, err
	}
	j.Progress = func(bytes int64) {
		if options.Progress != nil {
			j.mu.Lock()
			defer j.mu.Unlock()
			options.Progress(bytes)
		}
	}
	j.note = func(err error) {
		j.mu.Lock()
		defer j.mu.Unlock()
		if options.Warn != nil && j.isNews(err) {
			options.Warn(err)
		}
	}
	j.Warn = func(err error) {
		j.warned.Store(true)
		j.note(err)
	}
	j.Skip = func(err error) {
		j.mu.Lock()
		defer j.mu.Unlock()
		if !j.isNews(err) {
			return
		}
		if j.skips++; options.Skipped != nil {
			options.Skipped(err)
		} else if len(j.skipped) < 10 {
			j.skipped = append(j.skipped, err)
		}
	}
	return j, nil
}

// maxSaid bounds the messages that a job remembers.
const maxSaid = 1000

// isNews keeps a second attempt from repeating what the first one has said.
func (j *job) isNews(err error) bool {
	if !j.wary && len(j.said) < maxSaid {
		j.said[err.Error()] = true
		return true
	}
	return !j.wary || !j.said[err.Error()]
}

// excluder leaves out what the patterns match, the file that holds the destination,
// and its mounts.
func (j *job) excluder() func(string, vfs.Node) bool {
	own := backingFile(j.to)
	return func(path string, n vfs.Node) bool {
		excluded := j.mirror && j.exclude.Match(path, n.Info().Mode.IsDir()) || own != nil && host.Is(n, own) || j.ownMounts[path]
		if !excluded && j.watch != nil {
			j.watch(n)
		}
		return excluded
	}
}

// read calls fn with the source.
func (j *job) read(fn func(vfs.Node) error) error { return j.from.read(j.follow, j.Warn, fn) }

// guard returns what keeps the coffer or archive in a file as private as the source.
func (j *job) guard(file string) privacy.Guard {
	_, onHost := j.from.(hostPlace)
	source := privacy.Source{Name: j.from.String(), File: j.from.backing(), Follow: j.follow || !onHost, OnHost: onHost, OwnModes: onHost || !lasts(j.from)}
	if object, ok := j.from.(objectPlace); ok && object.volume.remote != nil {
		source.Secret = !object.volume.remote.isPublic()
	}
	return privacy.For(source, file)
}

// permissions reads the source ahead, for a new file that cannot be widened later.
func (j *job) permissions(ctx context.Context, file string) (_ fs.FileMode, err error) {
	tally := j.guard(file).Tally()
	if tally.Open() {
		err = j.from.read(j.follow, unheard, func(top vfs.Node) error { return tally.AddTree(ctx, top, j.excluder()) })
	}
	return tally.Perm(), err
}

func (j *job) outcome(err error) (Result, error) {
	if err == nil && j.skips > 0 {
		err = errors.Join(append(j.skipped, fmt.Errorf("%w: %d left out, the rest is done", ErrIncomplete, j.skips))...)
	} else if err != nil {
		j.result = Result{Renamed: j.result.Renamed}
	}
	return j.result, err
}

// run does a transfer. One whose server fails ends at once, rather than leave out
// each file that remains.
func (j *job) run(ctx context.Context) (Result, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	skip := j.Skip
	j.Skip = func(err error) {
		if errors.Is(err, remote.ErrFetch) {
			stop(err)
		} else {
			skip(err)
		}
	}
	err := j.to.receive(ctx, j)
	if cause := context.Cause(ctx); errors.Is(cause, remote.ErrFetch) {
		err = cause
	}
	return j.outcome(err)
}
