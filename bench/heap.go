package main

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
)

func init() {
	suites["heap"] = suite{about: "a search tree of 10 million nodes in a heap, beside gob", run: heapOnDisk}
	suites["heap-alloc"] = suite{about: "allocating and freeing 10 million nodes, beside new", run: heapInMemory}
}

const heapNodes = 10_000_000

// The same node for each contender. An indexNode's links are places in a slice.
type (
	heapNode struct {
		Key, Value  uint64
		Left, Right heap.Ptr[heapNode]
	}
	goNode struct {
		Key, Value  uint64
		Left, Right *goNode
	}
	indexNode struct {
		Key, Value  uint64
		Left, Right int
	}
)

func nodeValue(key uint64) uint64 { return key * 0x9E3779B97F4A7C15 >> 32 }

// scatteredTree returns a balanced tree whose nodes lie in random order, so that
// each step of a lookup needs another page. Place 0 is nil and the root is at 1.
func scatteredTree() []indexNode {
	nodes := make([]indexNode, heapNodes+1)
	places := rand.New(rand.NewPCG(1, 2)).Perm(heapNodes - 1)
	var build func(low, high int) int
	build = func(low, high int) int {
		if low == high {
			return 0
		}
		place, middle := 1, (low+high)/2
		if high-low < heapNodes {
			place, places = places[0]+2, places[1:]
		}
		nodes[place] = indexNode{uint64(middle), nodeValue(uint64(middle)), build(low, middle), build(middle+1, high)}
		return place
	}
	build(0, heapNodes)
	return nodes
}

func (b *bench) writeHeap(nodes []indexNode) {
	db := must(coffer.Open(b.path("tree.cff"), nil))
	h := must(heap.Open(db, "bench"))
	ptrs := make([]heap.Ptr[heapNode], len(nodes))
	for i := 1; i < len(nodes); i++ {
		p, _, err := heap.Alloc[heapNode](h, -1)
		check(err)
		ptrs[i] = p
	}
	for i, n := range nodes[1:] {
		*must(ptrs[i+1].Get(h)) = heapNode{n.Key, n.Value, ptrs[n.Left], ptrs[n.Right]}
	}
	check(heap.SetRoot(h, "tree", ptrs[1]))
	table("the first save, once", seconds, single("heap", timed(func() { check(h.Save()) })))
	check(h.Close())
	check(db.Close())
}

func (b *bench) writeGob(name string, value any) {
	f := must(os.Create(b.path(name)))
	check(gob.NewEncoder(f).Encode(value))
	check(f.Close())
}

func (b *bench) readGob(name string, value any) {
	f := must(os.Open(b.path(name)))
	defer f.Close()
	check(gob.NewDecoder(bufio.NewReader(f)).Decode(value))
}

func pointerTree(nodes []indexNode, place int) *goNode {
	if place == 0 {
		return nil
	}
	n := nodes[place]
	return &goNode{n.Key, n.Value, pointerTree(nodes, n.Left), pointerTree(nodes, n.Right)}
}

// lookUp finds a key in any of the trees, and checks its value.
func lookUp[Link any](link Link, key uint64, read func(Link) (key, value uint64, left, right Link)) Link {
	for {
		switch found, value, left, right := read(link); {
		case key < found:
			link = left
		case key > found:
			link = right
		case value != nodeValue(key):
			check(fmt.Errorf("key %d has the value %d", key, value))
		default:
			return link
		}
	}
}

// A savedTree is the tree in a coffer that has just been opened.
type savedTree struct {
	db   *coffer.DB
	h    *heap.Heap
	root heap.Ptr[heapNode]
}

func (b *bench) openTree() savedTree {
	db := must(coffer.Open(b.path("tree.cff"), nil))
	h := must(heap.Open(db, "bench"))
	return savedTree{db, h, must(heap.Root[heapNode](h, "tree"))}
}

func (t savedTree) find(key uint64) *heapNode {
	return must(lookUp(t.root, key, func(p heap.Ptr[heapNode]) (_, _ uint64, _, _ heap.Ptr[heapNode]) {
		n := must(p.Get(t.h))
		return n.Key, n.Value, n.Left, n.Right
	}).Get(t.h))
}

func (t savedTree) count(p heap.Ptr[heapNode]) int {
	if p.IsNil() {
		return 0
	}
	n := must(p.Get(t.h))
	return 1 + t.count(n.Left) + t.count(n.Right)
}

func (t savedTree) close() {
	check(t.h.Close())
	check(t.db.Close())
}

func heapOnDisk(b *bench) {
	nodes := scatteredTree()
	b.writeHeap(nodes)
	b.writeGob("slice.gob", nodes)
	b.writeGob("pointers.gob", pointerTree(nodes, 1))
	table("size on disk", byteCount,
		single("heap", b.size("tree.cff")), single("gob, pointers", b.size("pointers.gob")), single("gob, one slice", b.size("slice.gob")))

	b.race("open, look up a key and close (files in the page cache)",
		contender{"heap", runtime.GC, func() {
			t := b.openTree()
			t.find(rand.Uint64N(heapNodes))
			t.close()
		}},
		contender{"gob, pointers", runtime.GC, func() {
			var root goNode
			b.readGob("pointers.gob", &root)
			lookUp(&root, rand.Uint64N(heapNodes), func(n *goNode) (_, _ uint64, _, _ *goNode) { return n.Key, n.Value, n.Left, n.Right })
		}},
		contender{"gob, one slice", runtime.GC, func() {
			var nodes []indexNode
			b.readGob("slice.gob", &nodes)
			lookUp(1, rand.Uint64N(heapNodes), func(i int) (_, _ uint64, _, _ int) {
				return nodes[i].Key, nodes[i].Value, nodes[i].Left, nodes[i].Right
			})
		}})

	fresh := b.openTree()
	fresh.saveOneChange(b.runs, "one path loaded")
	fresh.close()

	whole := b.openTree()
	defer whole.close()
	table("load and visit every node, once", seconds, single("heap", timed(func() {
		if n := whole.count(whole.root); n != heapNodes {
			check(fmt.Errorf("the tree has %d nodes", n))
		}
	})))
	whole.saveOneChange(b.runs, "all loaded")
}

func (t savedTree) saveOneChange(runs int, state string) {
	took, most := result{name: "heap"}, int64(0)
	for range runs {
		n := t.find(rand.Uint64N(heapNodes))
		for _, change := range []uint64{1, ^uint64(0)} { // and back, for the next lookup
			n.Value += change
			before := must(t.db.Stats()).BytesWritten
			took.samples = append(took.samples, timed(func() { check(t.h.Save()) }))
			most = max(most, must(t.db.Stats()).BytesWritten-before)
		}
	}
	table("save one changed node, "+state, seconds, took)
	table("the most that such a save wrote", byteCount, single("heap", most))
}

// keptNode keeps the compiler from putting a node on the stack.
var keptNode *goNode

func heapInMemory(b *bench) {
	h := heap.New()
	defer h.Close()
	// Each contender starts with no memory from the system.
	reset := func() {
		keptNode = nil
		check(h.FreeCategory(1))
		debug.FreeOSMemory()
	}
	defer reset()
	b.race("allocate and link 10 million nodes of 32 bytes",
		contender{"heap.Alloc[T]", reset, func() {
			var last heap.Ptr[heapNode]
			for i := range uint64(heapNodes) {
				p, n, err := heap.Alloc[heapNode](h, 1)
				check(err)
				n.Key, n.Left, last = i, last, p
			}
		}},
		contender{"new", reset, func() {
			for i := range uint64(heapNodes) {
				n := new(goNode)
				n.Key, n.Left, keptNode = i, keptNode, n
			}
		}},
		contender{"new, with the collector off", reset, func() {
			defer debug.SetGCPercent(debug.SetGCPercent(-1))
			for i := range uint64(heapNodes) {
				n := new(goNode)
				n.Key, n.Left, keptNode = i, keptNode, n
			}
		}})
	b.race("allocate and drop 10 million nodes, one at a time",
		contender{"heap.Alloc[T] and Free", reset, func() {
			for range heapNodes {
				p, _, err := heap.Alloc[heapNode](h, 1)
				check(err)
				check(h.Free(p.Ref()))
			}
		}},
		contender{"new", reset, func() {
			for range heapNodes {
				keptNode = new(goNode)
			}
		}})

	free := func(count, size int) contender {
		return contender{fmt.Sprintf("%d allocations of %d bytes, %s", count, size, byteCount(float64(count*size))), func() {
			for range count {
				clear(h.Bytes(must(h.Alloc(1, size))))
			}
		}, func() { check(h.FreeCategory(1)) }}
	}
	reset()
	b.race("free a category", free(heapNodes, 32), free(heapNodes/1000, 32_000), free(heapNodes/10, 32))
}
