package namespace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/host"
	"github.com/cofferfs/coffer/internal/ignore"
	"github.com/cofferfs/coffer/internal/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// ErrIncomplete reports that some files were left out, and the rest was done.
var ErrIncomplete = errors.New("incomplete")

// TransferOptions adjust Copy, Move, Pack and Unpack. The zero value, or nil,
// gives the defaults. The functions are never called at the same time.
type TransferOptions struct {
	// Progress is told of each few bytes of content that have been dealt with.
	Progress coffer.Progress

	// Warn is told of what is carried over only in part, once for each kind.
	Warn func(error)

	// Skipped is told of each file that is left out. If it is nil, the error
	// that is returned lists the first few.
	Skipped func(error)

	// Host is the profile for names that are written to the host. The default is "auto".
	Host string

	// Overwrite lets Unpack replace existing files, as Copy and Move always do.
	Overwrite bool

	// Exclude holds patterns, in gitignore's syntax, of what Pack treats as absent.
	Exclude []string

	// Name names the snapshot that Pack takes.
	Name string
}

// A Result says what a transfer did. It is also valid with [ErrIncomplete].
type Result struct {
	// Snapshot is the one that Pack took of its result. Saved is the one that it
	// took first, if the destination held changes that none had; or else has Number 0.
	Snapshot, Saved coffer.Snapshot

	// Renamed counts the names that had to be changed for the host.
	Renamed int
}

// A job is one transfer.
type job struct {
	vfs.Reporter
	profile      *vfn.Profile
	exclude      ignore.Patterns
	snapshotName string

	name      string // the source's, for when it goes into a directory
	follow    bool   // a source that is a link stands for its target
	contents  bool   // the source's children go into the destination itself
	destIsDir bool   // the destination was written with a slash at its end
	mirror    bool
	overwrite bool
	moving    bool

	mu       sync.Mutex
	skips    int
	skipped  []error
	warnings int
	result   Result
}

func newJob(options *TransferOptions) (j *job, err error) {
	if options == nil {
		options = new(TransferOptions)
	}
	j = &job{snapshotName: options.Name, overwrite: options.Overwrite}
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
	j.Warn = func(err error) {
		j.mu.Lock()
		defer j.mu.Unlock()
		if j.warnings++; options.Warn != nil {
			options.Warn(err)
		}
	}
	j.Skip = func(err error) {
		j.mu.Lock()
		defer j.mu.Unlock()
		if j.skips++; options.Skipped != nil {
			options.Skipped(err)
		} else if len(j.skipped) < 10 {
			j.skipped = append(j.skipped, err)
		}
	}
	return j, nil
}

// excluder leaves out what the patterns match, and the destination's own file.
func (j *job) excluder(dest *volume) func(string, vfs.Node) bool {
	var own fs.FileInfo
	if dest.onHost {
		own, _ = os.Stat(dest.key) // it is open, so it exists
	}
	return func(path string, n vfs.Node) bool {
		return j.mirror && j.exclude.Match(path, n.Info().Mode.IsDir()) || own != nil && host.Is(n, own)
	}
}

func (j *job) outcome(err error) (Result, error) {
	if err == nil && j.skips > 0 {
		err = errors.Join(append(j.skipped, fmt.Errorf("%w: %d left out, the rest is done", ErrIncomplete, j.skips))...)
	} else if err != nil {
		j.result = Result{Renamed: j.result.Renamed}
	}
	return j.result, err
}

// plan locates both ends of a transfer, and reads what their spelling says.
func (ns *Namespace) plan(src, dest string, options *TransferOptions) (from, to place, j *job, err error) {
	if j, err = newJob(options); err != nil {
		return nil, nil, nil, err
	}
	if from, err = ns.locate(src); err != nil {
		return nil, nil, nil, err
	}
	if to, err = ns.locate(dest); err != nil {
		return nil, nil, nil, err
	}
	src, _ = cutQuery(src)
	j.name, j.destIsDir = baseName(from), endsInSlash(dest)
	j.contents = filepath.Base(src) == "." || j.name == ".." || j.name == "." || os.IsPathSeparator(j.name[0])
	j.follow = j.contents || endsInSlash(src)
	// A missing source must not leave a new coffer or directory behind.
	return from, to, j, from.read(false, unheard, func(vfs.Node) error { return nil })
}

func endsInSlash(path string) bool { return path != "" && os.IsPathSeparator(path[len(path)-1]) }

// baseName returns the name under which a place goes into a directory. A
// coffer's or archive's root loses the extension, since it arrives as a plain directory.
func baseName(p place) string {
	if root, ok := p.(archivePlace); ok && root.inner == "" {
		return root.rootName()
	}
	if file, ok := p.(hostPlace); ok {
		return host.TrueName(file.path)
	}
	name := filepath.Base(p.String())
	if object, ok := p.(objectPlace); ok && object.inner == "" {
		if name = filepath.Base(object.volume.name); hasCofferName(name) && len(name) > len(".cff") {
			name = name[:len(name)-len(".cff")]
		}
	}
	return name
}

// Pack makes dest, a place in a coffer, mirror the contents of src, and takes a
// snapshot, in one transaction. It reads only the files that changed since the
// last time, and never the coffer itself.
//
// If dest holds changes that no snapshot has, they get one first. A file that
// cannot be read stays as it was, and gives [ErrIncomplete].
func (ns *Namespace) Pack(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	from, to, j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	j.mirror, j.contents, j.follow = true, true, true
	return j.run(ctx, from, to)
}

// Unpack writes the contents of src into the host's directory dir, which is made
// if it is missing. It writes nothing outside dir, and unless told to it replaces
// nothing: files that exist are left alone, and give [ErrIncomplete]. An archive
// needs no slash here.
func (ns *Namespace) Unpack(ctx context.Context, src, dir string, options *TransferOptions) (Result, error) {
	from, to, j, err := ns.plan(src, dir, options)
	if err != nil {
		return Result{}, err
	}
	if _, ok := to.(hostPlace); !ok {
		return Result{}, &fs.PathError{Op: "unpack into", Path: to.String(), Err: errors.New("not a directory of the host; use cp or pack")}
	}
	if file, ok := from.(hostPlace); ok {
		if from, err = file.entered(); err != nil {
			return Result{}, err
		}
	}
	j.contents, j.follow = true, true
	return j.run(ctx, from, to)
}

// Copy copies an object, with all its facets and descendants, as cp -a does: into
// dest if that is a directory, and otherwise to dest, replacing files. If src
// ends in "/.", its contents are copied.
//
// An object that is copied to a new *.cff becomes its root. A whole coffer keeps
// its snapshots on the way to a new one, unless src ends in a slash. The host
// takes files and directories only, and what it cannot take is a warning.
//
// A whole coffer that is copied to an s3 URL is published there, in place of the
// one that was: see [github.com/cofferfs/coffer/remote.Publish].
func (ns *Namespace) Copy(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	from, to, j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	j.overwrite = true
	if source, target, ok := wholeCoffers(from, to, j); ok {
		if target.remote != nil {
			return Result{}, publish(ctx, source, target, j.Progress)
		}
		db, err := source.db(false)
		if err != nil {
			return Result{}, err
		}
		return Result{}, rename(db.CopyTo(ctx, target.key, j.Progress), target.key, target.name)
	}
	return j.run(ctx, from, to)
}

// wholeCoffers reports whether a transfer is of one coffer to a file that is
// missing, or to a server.
func wholeCoffers(from, to place, j *job) (source, target *volume, ok bool) {
	a, okA := from.(objectPlace)
	b, okB := to.(objectPlace)
	return a.volume, b.volume, okA && okB && a.inner+a.snapshot+b.inner+b.snapshot == "" && !j.follow && (b.volume.missing() || b.volume.remote != nil)
}
