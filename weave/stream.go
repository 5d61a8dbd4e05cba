package weave

import (
	"bytes"
	"io"
	"sync"
)

// A Stream stores the bytes of one weave. A Weave makes one call at a time.
type Stream interface {
	io.ReaderAt

	// Size returns the present length, with what other writers have added.
	Size() (int64, error)

	// Append writes data at off, provided that what the stream holds from off
	// to its end is exactly torn; otherwise it returns ErrStale. torn is empty
	// unless a write was cut short, and data replaces it. No other writer may
	// come between the check and the write.
	//
	// When Append returns nil, data is as durable as the stream can make it. A
	// stream inside a transaction leaves that to the commit. A read-only stream
	// returns ErrReadOnly. Append keeps neither slice.
	Append(off int64, torn, data []byte) error
}

// Memory is a [Stream] in memory, safe for concurrent use. The zero Memory is
// empty.
type Memory struct {
	mu   sync.RWMutex
	data []byte
}

// NewMemory returns a stream that starts with a copy of data.
func NewMemory(data []byte) *Memory { return &Memory{data: bytes.Clone(data)} }

// Bytes returns a copy of the stream's content.
func (m *Memory) Bytes() []byte {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return bytes.Clone(m.data)
}

// ReadAt implements [Stream].
func (m *Memory) ReadAt(p []byte, off int64) (int, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return bytes.NewReader(m.data).ReadAt(p, off)
}

// Size implements [Stream].
func (m *Memory) Size() (int64, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return int64(len(m.data)), nil
}

// Append implements [Stream].
func (m *Memory) Append(off int64, torn, data []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if off < 0 || off > int64(len(m.data)) || !bytes.Equal(m.data[off:], torn) {
		return ErrStale
	}
	m.data = append(m.data[:off], data...)
	return nil
}
