package storage

import (
	"io"
	"sync"
)

// memoryPage is the unit in which memory grows, so that growing copies nothing.
const memoryPage = 32 << 10

type memory struct {
	mu    sync.RWMutex
	pages [][]byte
	size  int64
}

func (m *memory) ReadAt(p []byte, off int64) (n int, err error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if rest := max(m.size-off, 0); int64(len(p)) > rest {
		p, err = p[:rest], io.EOF
	}
	for n < len(p) {
		n += copy(p[n:], m.from(off+int64(n)))
	}
	return n, err
}

func (m *memory) WriteAt(p []byte, off int64) (n int, _ error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.grow(off + int64(len(p)))
	for n < len(p) {
		n += copy(m.from(off+int64(n)), p[n:])
	}
	return n, nil
}

func (m *memory) Size() (int64, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.size, nil
}

func (m *memory) Truncate(size int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.grow(size)
	kept := (size + memoryPage - 1) / memoryPage
	clear(m.pages[kept:])
	m.pages, m.size = m.pages[:kept], size
	if size%memoryPage != 0 {
		clear(m.from(size))
	}
	return nil
}

func (m *memory) Close() error { return m.Truncate(0) }

func (m *memory) from(off int64) []byte { return m.pages[off/memoryPage][off%memoryPage:] }

func (m *memory) grow(size int64) {
	for int64(len(m.pages))*memoryPage < size {
		m.pages = append(m.pages, make([]byte, memoryPage))
	}
	m.size = max(m.size, size)
}
