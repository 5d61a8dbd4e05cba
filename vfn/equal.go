package vfn

import (
	"hash/maphash"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

var (
	keySeed  = maphash.MakeSeed()
	fullFold = cases.Fold()
)

// folds reports whether the host takes some different names for one.
func (p *Profile) folds() bool { return p.rules.IgnoreCase || p.rules.IgnoreNormalization }

// A nameSet holds names under a host's equality, without allocating per name.
// It stores hashes: a collision costs one name a needless stand-in.
type nameSet struct {
	rules      *Rules
	keys       map[uint64]struct{}
	text, next []byte
	normalizer *norm.Iter
}

func (p *Profile) newSet(size int) *nameSet {
	return &nameSet{rules: &p.rules, keys: make(map[uint64]struct{}, size)}
}

// add reports whether no equal name was in the set.
func (s *nameSet) add(name string) bool {
	before := len(s.keys)
	s.keys[s.key(name)] = struct{}{}
	return len(s.keys) > before
}

func (s *nameSet) has(name string) bool {
	_, ok := s.keys[s.key(name)]
	return ok
}

// key is the same for any two names that the host takes for one. Where hosts
// of one kind differ, it errs towards equality.
func (s *nameSet) key(name string) uint64 {
	s.text = append(s.text[:0], name...)
	if !isASCII(name) && utf8.ValidString(name) {
		s.decompose()
		if s.rules.FullCaseFolding {
			// Folding at most triples a character, so the transform cannot fail.
			s.next = slices.Grow(s.next[:0], 3*len(s.text)+utf8.UTFMax)
			n, _, _ := fullFold.Transform(s.next[:cap(s.next)], s.text, true)
			s.text, s.next = s.next[:n], s.text
			s.decompose()
		}
		s.foldRunes()
	}
	if s.rules.IgnoreCase {
		for i, c := range s.text {
			s.text[i] = toUpper(c)
		}
	}
	return maphash.Bytes(keySeed, s.text)
}

func (s *nameSet) decompose() {
	if !s.rules.IgnoreNormalization {
		return
	}
	if s.normalizer == nil {
		s.normalizer = new(norm.Iter)
	}
	s.next = s.next[:0]
	for s.normalizer.Init(norm.NFD, s.text); !s.normalizer.Done(); {
		s.next = append(s.next, s.normalizer.Next()...)
	}
	s.text, s.next = s.next, s.text
}

func (s *nameSet) foldRunes() {
	s.next = s.next[:0]
	for i := 0; i < len(s.text); {
		c, size := utf8.DecodeRune(s.text[i:])
		i += size
		if s.rules.IgnoreNormalization && invisible(c) {
			continue
		}
		// No volume's table pairs U+0130 or U+0345 with a plain letter, and doing
		// so would split names that decomposition joins.
		if s.rules.IgnoreCase && c != 0x0130 && c != 0x0345 {
			c = unicode.ToUpper(unicode.ToLower(c))
		}
		s.next = utf8.AppendRune(s.next, c)
	}
	s.text, s.next = s.next, s.text
}

// invisible reports whether HFS+ skips c when it compares names.
func invisible(c rune) bool {
	return 0x200C <= c && c <= 0x200F || 0x202A <= c && c <= 0x202E || 0x206A <= c && c <= 0x206F || c == 0xFEFF
}
