// Package memory hands out blocks of zeroed memory that lie outside Go's heap.
package memory

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"unsafe"
)

const (
	arenaSize = 8 << 20

	// maxShared is the largest block that is cut from an arena. Hosts limit the
	// number of mappings, so only larger ones get their own.
	maxShared = 1 << 20
)

var pageSize = os.Getpagesize()

// A Pool is a source of blocks. Its zero value is ready, and it is not safe for
// concurrent use. A block of up to 1 MiB stays addressable until Close, even
// after Put.
type Pool struct {
	arenas [][]byte
	rest   []byte           // of the last arena
	free   map[int][][]byte // by length
	own    map[*byte][]byte // blocks that are a whole mapping
}

// Get returns a zeroed block of at least size bytes that starts on a page of
// the host. It takes physical memory as it is touched. Its capacity is the
// pool's business: stay within its length.
func (p *Pool) Get(size int) ([]byte, error) {
	if p.free == nil {
		p.free, p.own = map[int][][]byte{}, map[*byte][]byte{}
	}
	size = (size + pageSize - 1) &^ (pageSize - 1)
	if size > maxShared {
		block, err := reserve(size)
		if err == nil {
			p.own[&block[0]] = block
		}
		return block, err
	}
	if free := p.free[size]; len(free) > 0 {
		p.free[size] = free[:len(free)-1]
		return free[len(free)-1], nil
	}
	if len(p.rest) < size {
		arena, err := reserve(arenaSize)
		if err != nil {
			return nil, err
		}
		p.arenas, p.rest = append(p.arenas, arena), arena
	}
	block := p.rest[:size]
	p.rest = p.rest[size:]
	return block, nil
}

// Put takes blocks back and returns their physical memory to the system, with
// one call for each run of neighbours. It reorders its argument.
func (p *Pool) Put(blocks ...[]byte) (err error) {
	slices.SortFunc(blocks, func(a, b []byte) int { return cmp.Compare(address(a), address(b)) })
	for len(blocks) > 0 {
		run, n := blocks[0], 1
		if len(run) > maxShared {
			delete(p.own, &run[0])
			err, blocks = cmp.Or(err, release(run)), blocks[1:]
			continue
		}
		// A block's capacity ends with its arena, so a run stays within one.
		for ; n < len(blocks) && len(run) < cap(run) && address(blocks[n]) == address(run)+uintptr(len(run)); n++ {
			run = run[:len(run)+len(blocks[n])]
		}
		if failed := discard(run); failed != nil {
			err = cmp.Or(err, failed) // and the blocks, which may not be zero, are not used again
		} else {
			for _, block := range blocks[:n] {
				p.free[len(block)] = append(p.free[len(block)], block)
			}
		}
		blocks = blocks[n:]
	}
	return err
}

// Close unmaps every block.
func (p *Pool) Close() (err error) {
	for _, arena := range p.arenas {
		err = errors.Join(err, release(arena))
	}
	for _, block := range p.own {
		err = errors.Join(err, release(block))
	}
	*p = Pool{}
	return err
}

func address(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }
