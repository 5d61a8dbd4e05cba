package namespace

import (
	"context"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A place is what a path means. Nothing need be there yet.
type place interface {
	String() string

	// baseName is the name under which the place goes into a directory. The root
	// of a coffer or an archive loses the extension, since it arrives as a plain one.
	baseName() string

	// backing returns the host's path of the place or of the file that holds it, or "".
	backing() string

	// below returns the place at a relative, slash-separated path.
	below(path string) (place, error)

	// read calls fn with what is there. With follow set, that is no symbolic link.
	read(follow bool, warn func(error), fn func(vfs.Node) error) error

	// receive copies the job's source to the place.
	receive(ctx context.Context, j *job) error

	// moveAway moves the place, which is the job's source. Unless a rename does
	// that, it calls copyAll before it removes anything.
	moveAway(ctx context.Context, j *job, copyAll func() error) error

	mkdir(ctx context.Context) error
}

// backingFile describes what holds a place on the host, or returns nil.
func backingFile(p place) (info fs.FileInfo) {
	if _, ok := p.(hostPlace); ok {
		info, _ = os.Lstat(p.backing())
	} else {
		info, _ = os.Stat(p.backing())
	}
	return info
}

// lasts reports whether a place outlives its namespace.
func lasts(p place) bool {
	object, ok := p.(objectPlace)
	return !ok || !object.volume.private
}
