package codec

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// Squeeze is run-length coding (value, marker, count; a count of 0 means the
// marker itself) under a Huffman code. The data opens with the tree: a count
// and that many pairs of children, root first. A negative child is ^symbol.
const (
	squeezeMarker   = 0x90
	squeezeEnd      = 256
	squeezeSymbols  = 257
	squeezeMaxWidth = 16
)

var errBadTree = errors.New("the Squeeze tree is malformed")

type squeezeTree [][2]int16

type squeezeCode struct {
	bits  uint32
	width uint
}

// ParseSqueezeHeader reads the magic, checksum and name that open a
// stand-alone Squeezed file, and returns their length.
func ParseSqueezeHeader(p []byte) (length int, sum uint16, ok bool) {
	if len(p) < 5 || p[0] != 0x76 || p[1] != 0xFF {
		return 0, 0, false
	}
	name := bytes.IndexByte(p[4:], 0)
	return 4 + name + 1, binary.LittleEndian.Uint16(p[2:]), name >= 0
}

func compressSqueeze(dst io.Writer, src Input) error {
	var weights [squeezeSymbols]int64
	if err := squeezeRuns(src, func(symbol int) { weights[symbol]++ }); err != nil {
		return err
	}
	tree, codes := buildSqueezeTree(weights)
	out := bitWriter{w: bufio.NewWriter(dst)}
	out.put(uint32(len(tree)), 16)
	for _, node := range tree {
		out.put(uint32(uint16(node[0])), 16)
		out.put(uint32(uint16(node[1])), 16)
	}
	if err := src.Rewind(); err != nil {
		return err
	}
	changed := false
	err := squeezeRuns(src, func(symbol int) {
		changed = changed || weights[symbol] == 0
		out.put(codes[symbol].bits, codes[symbol].width)
	})
	if err != nil {
		return err
	}
	if changed {
		return errors.New("the data changed while it was being read")
	}
	out.put(0, 8) // readers may fetch a byte ahead
	return out.flush()
}

// squeezeRuns emits the symbols of src, ending with squeezeEnd.
func squeezeRuns(src io.Reader, emit func(symbol int)) error {
	in := bufio.NewReader(src)
	var value byte
	for count := 0; ; count++ {
		c, err := in.ReadByte()
		if err == nil && c == value && c != squeezeMarker && count > 0 && count < 255 {
			continue
		}
		if count == 2 {
			emit(int(value))
		} else if count > 2 {
			emit(squeezeMarker)
			emit(count)
		}
		if err == io.EOF {
			emit(squeezeEnd)
			return nil
		} else if err != nil {
			return err
		}
		if emit(int(c)); c == squeezeMarker {
			emit(0)
		}
		value, count = c, 0
	}
}

// buildSqueezeTree flattens the weights until no code is too wide for old readers.
func buildSqueezeTree(weights [squeezeSymbols]int64) (squeezeTree, *[squeezeSymbols]squeezeCode) {
	for {
		tree, codes := huffman(&weights), new([squeezeSymbols]squeezeCode)
		if len(tree) == 0 || tree.assign(0, squeezeCode{}, codes) {
			return tree, codes
		}
		for i, w := range weights {
			weights[i] = (w + 1) / 2
		}
	}
}

func huffman(weights *[squeezeSymbols]int64) squeezeTree {
	type subtree struct {
		weight int64
		child  int16
	}
	lighter := func(a, b subtree) int { return cmp.Compare(a.weight, b.weight) }
	var queue []subtree
	for symbol, weight := range weights {
		if weight > 0 {
			queue = append(queue, subtree{weight, ^int16(symbol)})
		}
	}
	slices.SortStableFunc(queue, lighter)
	tree := make(squeezeTree, len(queue)-1)
	for i := len(tree) - 1; i >= 0; i-- {
		tree[i] = [2]int16{queue[0].child, queue[1].child}
		joined := subtree{queue[0].weight + queue[1].weight, int16(i)}
		at, _ := slices.BinarySearchFunc(queue[2:], joined, lighter)
		queue = slices.Insert(queue[2:], at, joined)
	}
	return tree
}

// assign fills in the codes below node, and reports whether they all fit.
func (t squeezeTree) assign(node int16, path squeezeCode, codes *[squeezeSymbols]squeezeCode) bool {
	if node < 0 {
		codes[^node] = path
		return true
	}
	return path.width < squeezeMaxWidth &&
		t.assign(t[node][0], squeezeCode{path.bits, path.width + 1}, codes) &&
		t.assign(t[node][1], squeezeCode{path.bits | 1<<path.width, path.width + 1}, codes)
}

type squeezeReader struct {
	in      bitReader
	tree    squeezeTree
	value   byte
	repeats int
	ended   bool
}

func newSqueezeReader(src io.Reader) (*squeezeReader, error) {
	r := &squeezeReader{in: bitReader{r: bufio.NewReader(src)}}
	nodes, err := r.in.get(16)
	if err != nil {
		return nil, err
	}
	if nodes > squeezeSymbols {
		return nil, errBadTree
	}
	r.tree, r.ended = make(squeezeTree, nodes), nodes == 0
	for i := range 2 * nodes {
		word, err := r.in.get(16)
		if err != nil {
			return nil, err
		}
		child := int16(word)
		if child >= int16(nodes) || ^child > squeezeEnd {
			return nil, errBadTree
		}
		r.tree[i/2][i%2] = child
	}
	return r, nil
}

func (r *squeezeReader) symbol() (int, error) {
	for node := int16(0); ; {
		bit, err := r.in.get(1)
		if err != nil {
			return 0, err
		}
		if node = r.tree[node][bit]; node < 0 {
			return int(^node), nil
		}
	}
}

func (r *squeezeReader) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if r.repeats > 0 {
			p[n] = r.value
			n++
			r.repeats--
			continue
		}
		if r.ended {
			return n, io.EOF
		}
		symbol, err := r.symbol()
		if err != nil {
			return n, err
		}
		if symbol != squeezeMarker {
			if r.ended = symbol == squeezeEnd; !r.ended {
				r.value, r.repeats = byte(symbol), 1
			}
			continue
		}
		switch count, err := r.symbol(); {
		case err != nil:
			return n, err
		case count == squeezeEnd:
			return n, io.ErrUnexpectedEOF
		case count == 0:
			p[n] = squeezeMarker
			n++
		default:
			r.repeats = count - 1
		}
	}
	return n, nil
}
