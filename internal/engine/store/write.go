package store

import (
	"runtime"
	"sync"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// writeNodes stores one level of changed blocks and caches them.
func (tx *Tx) writeNodes(nodes []*tree.Node, children [][]pager.Ptr) ([]pager.Ptr, error) {
	extents, contents := make([]pager.Extent, len(nodes)), make([][]byte, len(nodes))
	inParallel(len(nodes), func(i int) { extents[i], contents[i] = tx.encodeNode(nodes[i], children[i]) })
	ptrs, err := tx.writer.Write(extents...)
	if err != nil {
		return nil, err
	}
	if tx.store.closing {
		return ptrs, nil
	}
	// A block that fails to decode here fails again when it is loaded.
	inParallel(len(nodes), func(i int) { _, _ = tx.cacheNode(ptrs[i], contents[i]) })
	return ptrs, nil
}

// Codec returns the codec of the transaction's file, at the transaction's level.
func (tx *Tx) Codec() pager.Codec {
	codec := tx.version.commit.Codec()
	codec.Level = tx.Level
	return codec
}

// encodeNode applies the rules of a block's space.
func (tx *Tx) encodeNode(n *tree.Node, children []pager.Ptr) (extent pager.Extent, content []byte) {
	content = n.Encode(pager.Buffer(n.Size()-n.Len()*block.SlotSize+5), children, isData)
	kind := pager.Interior
	if n.Level == 0 {
		if kind = pager.StructureLeaf; isData(n.Key(0)[0]) {
			kind = pager.DataLeaf
		}
	}
	return tx.Codec().Encode(nil, kind, content), content
}

// inParallel calls do with 0 up to n, on all cores if n is large enough to gain.
func inParallel(n int, do func(i int)) {
	workers := min(runtime.GOMAXPROCS(0), n/8+1)
	share := func(worker int) {
		for i := n * worker / workers; i < n*(worker+1)/workers; i++ {
			do(i)
		}
	}
	var wg sync.WaitGroup
	for worker := 1; worker < workers; worker++ {
		wg.Go(func() { share(worker) })
	}
	share(0)
	wg.Wait()
}
