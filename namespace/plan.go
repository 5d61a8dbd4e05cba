package namespace

import (
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/mounts"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// plan locates both ends of a transfer, and reads what their spelling says.
func (ns *Namespace) plan(src, dest string, options *TransferOptions) (j *job, err error) {
	if j, err = newJob(options); err != nil {
		return nil, err
	}
	if j.from, err = ns.locate(src); err != nil {
		return nil, err
	}
	if j.to, err = ns.locate(dest); err != nil {
		return nil, err
	}
	src, _ = cutQuery(src)
	j.name, j.destIsDir = j.from.baseName(), hostfile.EndsInSlash(dest)
	j.contents = filepath.Base(src) == "." || j.name == ".." || j.name == "." || os.IsPathSeparator(j.name[0])
	j.follow = j.contents || hostfile.EndsInSlash(src)
	j.mounts = mounts.Read()
	// A missing source must not leave a new coffer or directory behind.
	return j, j.from.read(false, unheard, func(n vfs.Node) error {
		if _, isObject := n.(*vfs.ObjectNode); j.exact && j.destIsDir && !j.follow && !isObject && !n.Info().Mode.IsDir() {
			return fault.At("copy to", dest, fault.New(fs.ErrInvalid, "a file cannot become a directory; give the copy's own name, without the slash"))
		}
		j.destIsDir = j.destIsDir && !j.exact
		return nil
	})
}
