// Package namespace gives one kind of path to objects in memory, in coffers and
// on the host, and copies, packs and compares trees between any two of them.
//
//	notes.cff, notes.cff/a/b    a coffer's root, an object in it
//	notes.cff@3/a, notes.cff@v1 the same in a snapshot
//	old.shk/, src.zip/a         inside a NuFX, Binary II, zip or tar file
//	https://host/notes.cff/a    in a coffer on a web server, to be read
//	s3://bucket/notes.cff/a     the same in an S3 store
//	MEMORY/a, EXTDMEM/a         in memory; in a temporary file
//	MEMTEMP                     a scratch object in memory
//	PERMFILE/a                  in the coffer of [Options.PermFile]
//	PERMCAT, PERMINFO           this application's objects there
//	phone book, work$a/b        a defined name; a logical directory
//	anything else               the host; ./MEMORY is the host's
//
// A coffer is known by its content, whatever its name. A missing *.cff is
// created by a call that writes. The same goes for an archive, such as new.zip/,
// but without the slash its name means the host's file.
package namespace

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// Options configure a [Namespace]. The zero value, or nil, gives the defaults.
type Options struct {
	// App names the application, for PERMCAT, PERMINFO and its own defined
	// names. The default is "coffer".
	App string

	// PermFile is the host path of the coffer behind PERMFILE. It also keeps
	// the application's names, which otherwise lie beside the system's.
	PermFile string

	// SystemFile is the host path of the coffer that keeps the system's names.
	// The default is coffer/names.cff in [os.UserConfigDir].
	SystemFile string

	// CodePage names the encoding, such as "gbk" or "cp866", of names in zip and
	// tar files that are not marked as UTF-8. By default a name that is not valid
	// UTF-8 is CP437 in zip, and keeps its bytes in tar.
	CodePage string

	// Context, once it is done, ends all reading from servers and all indexing of
	// archives, even by calls that take no context of their own.
	Context context.Context

	// Coffer applies to every coffer that is opened.
	Coffer coffer.Options
}

// A Namespace holds the coffers that its paths have led to, open until it is
// closed. It is safe for concurrent use, and shares nothing with any other.
type Namespace struct {
	options  Options
	archives archiveCache

	mu      sync.Mutex
	names   map[string]string // of the process level
	volumes []*volume
	closed  bool
}

// New returns a namespace whose MEMORY is empty.
func New(options *Options) *Namespace {
	ns := &Namespace{names: map[string]string{}}
	if options != nil {
		ns.options = *options
	}
	ns.options.App = cmp.Or(ns.options.App, "coffer")
	if ns.options.Context == nil {
		ns.options.Context = context.Background()
	}
	return ns
}

// Close closes all coffers, and discards MEMORY, EXTDMEM and MEMTEMP.
func (ns *Namespace) Close() (err error) {
	ns.mu.Lock()
	volumes := ns.volumes
	ns.volumes, ns.closed = nil, true
	ns.mu.Unlock()
	ns.archives.close()
	for _, v := range volumes {
		err = errors.Join(err, v.close())
	}
	return err
}

// volume returns the known volume that is the same as v, or else makes v known.
// So one coffer is one volume under all its names.
func (ns *Namespace) volume(v *volume) (*volume, error) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if ns.closed {
		return nil, fs.ErrClosed
	}
	for _, known := range ns.volumes {
		if known.key == v.key && !known.outdated() || known.onHost && v.onHost && hostfile.SameFile(known.key, v.key) {
			return known, nil
		}
	}
	v.options = ns.options.Coffer
	ns.volumes = append(ns.volumes, v)
	return v, nil
}
