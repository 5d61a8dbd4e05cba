//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"math"
	"path/filepath"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	blockSize = 4096

	// entryCost bounds what a change takes on disk, besides its own bytes.
	entryCost = 4096

	// headroom is kept free for commits. One that meets a full disk loses writes
	// that were acknowledged, so we refuse writes before that.
	headroom = 8 << 20
)

// unknownFree is the free space that is reported of a disk that tells none, such as ramfs.
const unknownFree = 1 << 40

// hostFree returns the free bytes on the coffer's disk.
func (s *session) hostFree() (int64, error) {
	var host syscall.Statfs_t
	err := syscall.Statfs(s.options.HostFile, &host)
	if err != nil && s.options.HostFile != "" { // it may have been renamed
		err = syscall.Statfs(filepath.Dir(s.options.HostFile), &host)
	}
	if err != nil {
		return 0, err
	}
	return freeBytes(&host), nil
}

func freeBytes(host *syscall.Statfs_t) int64 {
	if host.Blocks == 0 {
		return unknownFree
	}
	return int64(min(host.Bavail, math.MaxInt64/2/max(countedBlock(host), 1)) * countedBlock(host))
}

// room returns how many bytes a batch may write.
func (s *session) room() int64 {
	free, err := s.hostFree()
	if err != nil {
		return math.MaxInt64
	}
	if free < 4*headroom {
		if stats, err := s.db.Stats(); err == nil {
			free += stats.FreeBytes / 2 // some of it is in pieces too small to use
		}
	}
	return free - headroom
}

func (f *fileSystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return f.do(fuse.FUSE_ROOT_ID, func(*node) error {
		stats, err := f.db.Stats()
		if err != nil {
			return err
		}
		host, _ := f.hostFree() // none, if the coffer is elsewhere
		free := uint64(host+stats.FreeBytes) / blockSize
		*out = fuse.StatfsOut{
			Blocks: uint64(host+stats.FileSize+blockSize-1) / blockSize, Bfree: free, Bavail: free - min(free, headroom/blockSize),
			Bsize: blockSize, Frsize: blockSize, NameLen: maxName,
		}
		return nil
	})
}
