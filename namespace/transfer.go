package namespace

import (
	"context"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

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

	// Overwrite lets Unpack replace existing files, as Copy and Move always do. It
	// lets Copy replace a whole coffer that has snapshots which the source never had.
	Overwrite bool

	// NoTargetDirectory has Copy and Move take dest for the copy itself, and never
	// for a directory to go into, as cp -T does. An object takes the place of all
	// facets of the one that is there, except that their children are merged.
	NoTargetDirectory bool

	// Exclude holds patterns, in gitignore's syntax, of what Pack treats as absent.
	Exclude []string

	// SnapshotName names the snapshot that Pack takes.
	SnapshotName string

	// Message, Author and Time describe that snapshot, as in [coffer.SnapshotOptions].
	Message, Author string
	Time            time.Time

	// Level says how hard the content that goes into a coffer is compressed.
	Level coffer.Level

	// Verify has Pack read every file, and compare it with the stored bytes. What
	// differs or has rotted is stored afresh, with a warning if it looked unchanged.
	Verify bool
}

// A Result says what a transfer did. It is also valid with [ErrIncomplete].
type Result struct {
	// Snapshot is the one that Pack took of its result. Saved is the one that it
	// took first, if the destination held changes that none had; or else has Number 0.
	Snapshot, Saved coffer.Snapshot

	// Renamed counts the names that had to be changed for the host.
	Renamed int

	// Read counts the bytes of the files that Pack did not pass over as unchanged.
	Read int64
}

// Pack makes dest, a place in a coffer, mirror the contents of src, and takes a
// snapshot, in one transaction. It reads only the files that changed since the
// last time, and never the coffer itself.
//
// If dest holds changes that no snapshot has, they get one first. A file that
// cannot be read stays as it was, and gives [ErrIncomplete]. An empty source
// that empties dest is a warning.
func (ns *Namespace) Pack(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	j.mirror, j.contents, j.follow = true, true, true
	if j.verify = options != nil && options.Verify; j.verify {
		defer uncached(&j.from, &j.to)()
	}
	top, _ := j.from.(hostPlace)
	j.exact = false
	j.leaveOutMounts(top)
	for _, doubt := range j.exclude.Doubts(top.path) {
		j.Warn(doubt)
	}
	return j.run(ctx)
}

// leaveOutMounts keeps a pack from storing its coffer inside itself once more each time.
func (j *job) leaveOutMounts(top hostPlace) {
	dest, ok := j.to.(objectPlace)
	if !ok || top.path == "" {
		return
	}
	j.ownMounts = map[string]bool{}
	for _, m := range j.mounts.Below(top.path) {
		if m.Dir != "" && dest.volume.isShownBy(m) {
			if j.ownMounts[m.Dir] = true; !j.exclude.Match(m.Dir, true) {
				j.Warn(fault.Errorf("%s is left out, since it is a mount of %s; unmount it, or exclude it", top.child(m.Dir), dest.volume.name))
			}
		}
	}
}

// Unpack writes the contents of src into the host's directory dir, which is made
// if it is missing. It writes nothing outside dir, and unless told to it replaces
// nothing: files that exist are left alone, and give [ErrIncomplete]. An archive
// needs no slash here.
func (ns *Namespace) Unpack(ctx context.Context, src, dir string, options *TransferOptions) (Result, error) {
	j, err := ns.plan(src, dir, options)
	if err != nil {
		return Result{}, err
	}
	if _, ok := j.to.(hostPlace); !ok {
		return Result{}, fault.At("unpack into", j.to.String(), fault.Errorf("not a directory of the host; use cp or pack"))
	}
	if file, ok := j.from.(hostPlace); ok {
		if j.from, err = file.entered(); err != nil {
			return Result{}, err
		}
	}
	j.contents, j.follow, j.exact = true, true, false
	return j.run(ctx)
}
