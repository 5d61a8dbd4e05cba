package storage

import (
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// Window implements [Windowed] by a shared mapping, which Linux keeps coherent with writes.
func (f *openFile) Window(off int64, n int) (Window, error) {
	skip := int(off % int64(os.Getpagesize()))
	var pages []byte
	err := f.call("map", func(fd int) (err error) {
		pages, err = unix.Mmap(fd, off-int64(skip), skip+n, unix.PROT_READ, unix.MAP_SHARED)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &mapping{pages, skip}, nil
}

type mapping struct {
	pages []byte
	skip  int
}

// Equal survives a fault, which is how a mapping reports a failed or truncated file.
func (m *mapping) Equal(want []byte) (equal, readable bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { readable = recover() == nil }()
	return string(m.pages[m.skip:]) == string(want), true
}

func (m *mapping) Close() error { return unix.Munmap(m.pages) }
