package coffer

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/hashmap"
)

// SameContent reports whether two objects, of any transactions, have equal
// content. Content that they share is not read.
func (o *Object) SameContent(other *Object) (bool, error) {
	defer lockBoth(o.tx, other.tx)()
	a, err := o.File().body()
	if err != nil {
		return false, o.wrap("compare", err)
	}
	b, err := other.File().body()
	if err != nil {
		return false, other.wrap("compare", err)
	}
	same, err := sameBody(o.tx, a, other.tx, b)
	return same, o.wrap("compare", err)
}

func sameBody(tx *Tx, a body, otherTx *Tx, b body) (bool, error) {
	switch {
	case a.size != b.size || a.size == 0:
		return a.size == b.size, nil
	case a.stream.Key == "" || b.stream.Key == "":
		return sameRange(tx, a, otherTx, b, 0, a.size)
	}
	if same, err := tx.streams.Same(a.stream, &otherTx.streams, b.stream); same || err != nil {
		return same, err
	}
	// Only what is data in either is read, so that holes cost nothing.
	same, at := true, int64(0)
	for same && at < a.size {
		start, end := a.size, a.size
		earliest := func(p content.Piece) (bool, error) {
			if max(p.Start, at) < start {
				start, end = max(p.Start, at), min(p.End, a.size)
			}
			return false, nil
		}
		err := errors.Join(tx.streams.Pieces(a.stream, at, earliest), otherTx.streams.Pieces(b.stream, at, earliest))
		if err == nil {
			same, err = sameRange(tx, a, otherTx, b, start, end)
		}
		if at = end; err != nil {
			return false, err
		}
	}
	return same, nil
}

func sameRange(tx *Tx, a body, otherTx *Tx, b body, start, end int64) (bool, error) {
	left, right := make([]byte, end-start), make([]byte, end-start)
	err := errors.Join(tx.readAt(a, left, start), otherTx.readAt(b, right, start))
	return err == nil && bytes.Equal(left, right), err
}

// SameData reports whether two objects, of any transactions, have equal
// repositories, dictionaries and stacks, kept in the same order or both hashed.
func (o *Object) SameData(other *Object) (bool, error) {
	defer lockBoth(o.tx, other.tx)()
	a, err := o.record()
	if err != nil {
		return false, o.wrap("compare", err)
	}
	b, err := other.record()
	if err != nil {
		return false, other.wrap("compare", err)
	}
	if !a.hasData() && !b.hasData() {
		return true, nil
	}
	same := (a.seed == 0) == (b.seed == 0) && a.keyOrder == b.keyOrder && a.itemOrder == b.itemOrder
	for f := facetRepository; f.isData() && same && err == nil; f++ {
		if same = a.counts[f] == b.counts[f]; same && a.counts[f] > 0 {
			same, err = sameEntries(o.tx, a, other.tx, b, f)
		}
	}
	return same, o.wrap("compare", err)
}

// sameEntries looks each entry of a's facet up in b's, which has as many.
func sameEntries(tx *Tx, a *record, otherTx *Tx, b *record, f facet) (bool, error) {
	prefix, otherPrefix := a.prefix(nil, f), b.prefix(nil, f)
	c := tx.m.Cursor(prefix)
	for c.First(); c.Valid; c.Next() {
		entry, rest := bytes.Clone(otherPrefix), c.Entry.Key[len(prefix):]
		if a.seed != b.seed && f < facetStack && len(rest) >= hashmap.HashSize {
			digested := rest[hashmap.HashSize-1]&1 != 0
			rest = rest[hashmap.HashSize:]
			key := rest
			if f != facetRepository {
				key, _, _ = cutEscaped(rest)
			}
			entry = appendHash(entry, b.seed, key, digested)
		}
		mine, err := decodeValue(c.Entry.Value)
		if err != nil {
			return false, err
		}
		theirs, err := otherTx.getValue(append(entry, rest...))
		if errors.Is(err, errNoKey) || err == nil && mine.isItem != theirs.isItem {
			return false, nil
		}
		same := err == nil
		for _, pair := range [...][2]blob{{mine.key, theirs.key}, {mine.data, theirs.data}} {
			if same {
				same, err = sameBody(tx, pair[0].body(), otherTx, pair[1].body())
			}
		}
		if !same {
			return false, err
		}
	}
	return c.Err == nil, c.Err
}
