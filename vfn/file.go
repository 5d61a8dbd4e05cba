package vfn

import (
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// file is an open file or directory that answers with true names.
type file struct {
	*os.File
	tree       *Dir
	name, host string

	listed  bool
	unread  []fs.DirEntry
	listErr error
}

func (f *file) Stat() (fs.FileInfo, error) {
	info, err := f.File.Stat()
	if err != nil {
		return nil, fault.At("stat", f.name, err)
	}
	return namedInfo{info, path.Base(f.name)}, nil
}

func (f *file) ReadDir(n int) ([]fs.DirEntry, error) {
	if !f.listed {
		f.unread, f.listErr = f.tree.list(f.host)
		f.listed, f.listErr = true, fault.At("readdir", f.name, f.listErr)
	}
	if n > 0 && len(f.unread) > 0 {
		n = min(n, len(f.unread))
		entries := f.unread[:n:n]
		f.unread = f.unread[n:]
		return entries, nil
	}
	if n > 0 && f.listErr == nil {
		return nil, io.EOF
	}
	entries := f.unread
	f.unread = nil
	return entries, f.listErr
}

type namedInfo struct {
	fs.FileInfo
	name string
}

func (i namedInfo) Name() string { return i.name }
