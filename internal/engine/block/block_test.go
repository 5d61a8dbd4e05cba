package block_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A model is what a block stands for: entries in the order of their keys.
type model []block.Entry

func (m model) search(key []byte) (int, bool) {
	return slices.BinarySearchFunc(m, key, func(e block.Entry, key []byte) int { return bytes.Compare(e.Key, key) })
}

func (m model) encode() (data []byte) {
	for _, e := range m {
		data = e.Append(data)
	}
	return data
}

// A source makes entries whose keys share a prefix, and often the four bytes after
// it too, since a search takes short cuts over both.
type source struct {
	*rand.Rand
	prefix, alphabet string
}

func newSource(seed int) source {
	return source{rand.New(rand.NewPCG(uint64(seed), 0)), strings.Repeat("p", []int{0, 3, 23, 130}[seed%4]),
		[]string{"\x00\xff", "\x00a\xff", string(testkit.Noise(0, 200))}[seed%3]}
}

func (s source) key() []byte {
	key := []byte(s.prefix)
	if s.IntN(200) == 0 {
		key = key[:s.IntN(len(key)+1)]
	}
	for range s.IntN(9) {
		key = append(key, s.alphabet[s.IntN(len(s.alphabet))])
	}
	return key
}

func (s source) entry() block.Entry {
	return block.Entry{Key: s.key(), Value: testkit.Noise(s.Uint64(), s.IntN(1<<s.IntN(8))), Kind: block.Kind(s.IntN(3))}
}

// change puts or deletes, in a block and its model alike.
func (s source) change(b *block.Block, m model) model {
	e := s.entry()
	switch i, found := m.search(e.Key); {
	case s.IntN(8) == 0:
		j := min(i+s.IntN(4), len(m))
		b.Delete(i, j)
		return slices.Delete(m, i, j)
	case found:
		b.Replace(i, e)
		return slices.Replace(m, i, i+1, e)
	default:
		b.Insert(i, e)
		return slices.Insert(m, i, e)
	}
}

func (s source) filled(changes int) (b block.Block, m model) {
	for range changes {
		m = s.change(&b, m)
	}
	return b, m
}

func (s source) compare(t *testing.T, b *block.Block, m model) {
	t.Helper()
	if b.Len() != len(m) || !bytes.Equal(b.Encode(nil), m.encode()) {
		t.Fatalf("the block's %d entries differ from the model's %d", b.Len(), len(m))
	}
	testkit.Equal(t, b.Size(), len(m.encode())+len(m)*block.SlotSize)
	for i, e := range m {
		testkit.Equal(t, b.Entry(i).Append(nil), e.Append(nil))
		for _, key := range [][]byte{e.Key, s.key()} {
			at, found := b.Search(key)
			if wantAt, want := m.search(key); at != wantAt || found != want {
				t.Fatalf("Search(%q) = %d, %v; want %d, %v", key, at, found, wantAt, want)
			}
		}
	}
}

func eachSeed(t *testing.T, test func(*testing.T, source)) {
	for seed := range testkit.Rounds(12, 1200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, newSource(seed)) })
	}
}

func TestBlockIsASortedList(t *testing.T) {
	eachSeed(t, func(t *testing.T, s source) {
		var b block.Block
		var m model
		for step := range 300 {
			if m = s.change(&b, m); step%10 == 0 {
				s.compare(t, &b, m)
			}
		}
	})
}

func TestClonesChangeApart(t *testing.T) {
	eachSeed(t, func(t *testing.T, s source) {
		b, m := s.filled(50)
		blocks, models := []block.Block{b}, []model{m}
		for step := range 200 {
			i := s.IntN(len(blocks))
			if models[i] = s.change(&blocks[i], models[i]); step%20 == 0 {
				blocks, models = append(blocks, blocks[i].Clone()), append(models, slices.Clone(models[i]))
			}
		}
		for i := range blocks {
			s.compare(t, &blocks[i], models[i])
		}
	})
}

func TestEntriesOutliveChanges(t *testing.T) {
	s := newSource(1)
	b, m := s.filled(50)
	var held model
	for i := range b.Len() {
		held = append(held, b.Entry(i))
	}
	want := m.encode()
	for range 1000 {
		m = s.change(&b, m)
	}
	testkit.Equal(t, held.encode(), want)
}

func TestTakeSpillsToANeighbour(t *testing.T) {
	eachSeed(t, func(t *testing.T, s source) {
		var left block.Block
		right, m := s.filled(150)
		for range 20 {
			border := s.IntN(len(m) + 1)
			if n := left.Len(); border > n {
				left.Take(n, &right, 0, border-n)
			} else {
				right.Take(0, &left, border, n)
			}
			s.compare(t, &left, m[:border])
			s.compare(t, &right, m[border:])
		}
	})
}

func TestDecodedBlockAndItsImageFindTheSame(t *testing.T) {
	eachSeed(t, func(t *testing.T, s source) {
		_, m := s.filled(400)
		b, ok := block.Decode(slices.Grow(m.encode(), (len(m)+1)*block.SlotSize), len(m))
		if !ok || b.Image() == (block.Image{}) {
			t.Fatalf("decoded: %v, with the image %v", ok, b.Image())
		}
		s.compare(t, &b, m)
		for _, e := range m {
			for _, key := range [][]byte{e.Key, s.key()} {
				want, there := b.Find(key)
				if p, found := b.Image().Find(key, block.Fraction(s.Int())); found != there || !p.Equal(want) {
					t.Fatalf("under %q the image has %v, %v; want %v, %v", key, p, found, want, there)
				}
			}
		}
	})
}

func TestDecodeRefusesWhatIsMalformed(t *testing.T) {
	a, b := block.Entry{Key: []byte("a"), Value: []byte("one")}, block.Entry{Key: []byte("b"), Value: []byte("two")}
	good := model{a, b}.encode()
	for name, c := range map[string]struct {
		data  []byte
		count int
	}{
		"out of order":       {model{b, a}.encode(), 2},
		"a key twice":        {model{a, a}.encode(), 2},
		"cut short":          {good[:len(good)-1], 2},
		"bytes left over":    {good, 1},
		"too few entries":    {good, 3},
		"an enormous count":  {good, 1 << 30},
		"an unknown kind":    {model{{Key: a.Key, Kind: 3}}.encode(), 1},
		"an oversized entry": {model{{Key: a.Key, Value: make([]byte, block.MaxEntry)}}.encode(), 1},
	} {
		if _, ok := block.Decode(slices.Clip(c.data), c.count); ok {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestEntryEncoding(t *testing.T) {
	testkit.Equal(t, string(block.Entry{Key: []byte("key"), Value: []byte("value"), Kind: block.Ref}.Append(nil)), "\x03\x15keyvalue")
	for _, keySize := range []int{0, 127, 128} { // on both sides of each longer uvarint
		for _, valueSize := range []int{0, 31, 32, 4095, 4096, block.MaxEntry - keySize} {
			e := block.Entry{Key: testkit.Noise(1, keySize), Value: testkit.Noise(2, valueSize), Kind: block.Tombstone}
			parsed, n := block.Parse(e.Append(nil))
			testkit.Equal(t, parsed, e)
			testkit.Equal(t, n, e.Size())
			var b block.Block
			b.Insert(0, e)
			testkit.Equal(t, b.Entry(0), e)
		}
	}
}
