package store

import (
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// dataLeaves is the [tree.LeafStore] of the main tree's data spaces, whose
// entries refer to no frames.
type dataLeaves struct {
	tx      *Tx
	buffer  []byte
	extents []pager.Extent // whose memory is used again
	metLoss bool           // a change has gone beside a lost leaf
}

// Among leaves that do not shrink, one in sampledLeaves is tried.
const sampledLeaves = 16

var _ tree.LeafStore = (*dataLeaves)(nil)

func (l *dataLeaves) ReadLeaves(ptrs []pager.Ptr) (contents [][]byte, err error) {
	l.buffer, contents, err = l.tx.version.pager.ReadAll(l.buffer, ptrs)
	for i := 0; err == nil && i < len(contents); i++ {
		contents[i], err = l.tx.Codec().Decode(contents[i])
	}
	return contents, err
}

// ReplaceLeaves caches the new leaves only if they replace about as many that were
// in use, so that readers stay warm and a mere load fills no memory.
func (l *dataLeaves) ReplaceLeaves(old []pager.Ptr, contents [][]byte) ([]pager.Ptr, error) {
	tx, inUse := l.tx, 0
	for _, ptr := range old {
		if p := tx.store.cache.Get(pageKey(ptr)); p != nil && p.Unlink() {
			inUse++
		}
		if _, err := tx.letGo(ptr); err != nil {
			return nil, err
		}
	}
	if more := len(contents) - len(l.extents); more > 0 {
		l.extents = append(l.extents, make([]pager.Extent, more)...)
	}
	extents, codec := l.extents[:len(contents)], tx.Codec()
	shrinks := false
	for i, content := range contents {
		kind := pager.DenseLeaf
		if shrinks || i%sampledLeaves == 0 {
			kind = pager.DataLeaf
		}
		extents[i] = codec.Encode(extents[i].Data, kind, content)
		shrinks = len(extents[i].Data) < len(content)
	}
	ptrs, err := tx.writer.Write(extents...)
	if err == nil && inUse > len(extents)/2 && !tx.store.closing {
		inParallel(len(ptrs), func(i int) {
			_, _ = tx.cacheNode(ptrs[i], append(pager.Buffer(len(contents[i])), contents[i]...)) // a later load meets any error again
		})
	}
	return ptrs, err
}

func (l *dataLeaves) Repoint(leaf pager.Ptr, n int) (err error) {
	if l.metLoss = true; n == 0 {
		_, err = l.tx.letGo(leaf)
	}
	for ; n > 1 && err == nil; n-- {
		err = l.tx.share(leaf)
	}
	return err
}
