package search

import (
	"cmp"
	"context"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/text/linematch"
)

// maxKnown bounds the bytes of what a reader remembers.
const maxKnown = 64 << 20

// A reader searches bodies, and remembers what it found in each stored range.
type reader struct {
	Query
	ctx     context.Context
	forms   map[store.Ref]linematch.Form // by a body's first piece
	digests map[digestKey]linematch.Digest
	known   int
	sample  []byte
	frames  store.FrameScanner
}

type digestKey struct {
	store.Ref
	binary bool
}

func newReader(ctx context.Context, q Query) *reader {
	return &reader{Query: q, ctx: ctx, forms: map[store.Ref]linematch.Form{}, digests: map[digestKey]linematch.Digest{}, sample: make([]byte, linematch.SampleSize)}
}

// read reports the selected lines of a body.
func (r *reader) read(s *schema.State, b schema.Body, report func(hit linematch.Hit, binary bool) error) (failure error) {
	var scanner *linematch.Scanner
	var form linematch.Form
	start := func(f linematch.Form) {
		limit := r.Limit
		switch form = f; {
		case !f.Binary:
		case r.AsText:
			form.Binary = false
		case r.SkipBinary:
			limit = 0
		case !r.Count:
			limit = 1
		}
		scanner = r.Pattern.Scanner(form, limit, func(hit linematch.Hit) {
			if failure == nil {
				failure = report(hit, form.Binary)
			}
		})
	}
	if b.IsInline() {
		start(linematch.FormOf(b.Inline[:min(len(b.Inline), linematch.SampleSize)]))
		scanner.Add(scanner.Digest(b.Inline))
		scanner.Close(true)
		return failure
	}
	var at int64
	err := s.Streams.Pieces(b.Stream, 0, func(p content.Piece) (bool, error) {
		if p.End > b.Size {
			return false, schema.ErrPastEnd
		}
		if scanner == nil {
			f, err := r.formOf(s, b, p)
			if err != nil {
				return false, err
			}
			start(f)
		}
		if scanner.AddHole(p.Start - at); scanner.Done() {
			return false, nil
		}
		digest, err := r.digest(s, p, scanner, form)
		scanner.Add(digest)
		at = p.End
		return !scanner.Done(), cmp.Or(err, failure, r.ctx.Err())
	})
	if scanner == nil {
		start(linematch.Form{Binary: true}) // it is all a hole
	}
	if err == nil {
		scanner.AddHole(b.Size - at)
	}
	scanner.Close(err == nil)
	return cmp.Or(err, failure)
}

func (r *reader) formOf(s *schema.State, b schema.Body, first content.Piece) (linematch.Form, error) {
	sample := r.sample[:min(b.Size, linematch.SampleSize)]
	if first.Start > 0 || first.End < int64(len(sample)) || first.Ref.Length == 0 {
		err := s.ReadAt(b, sample, 0)
		return linematch.FormOf(sample), err
	}
	form, known := r.forms[first.Ref]
	if !known {
		data, err := r.bytes(s, first)
		if err != nil {
			return form, err
		}
		form = linematch.FormOf(data[:len(sample)])
		r.makeRoom(64)
		r.forms[first.Ref] = form
	}
	return form, nil
}

func (r *reader) digest(s *schema.State, p content.Piece, scanner *linematch.Scanner, form linematch.Form) (linematch.Digest, error) {
	key, reusable := digestKey{p.Ref, form.Binary}, p.Ref.Length > 0 && form.Stateless()
	if digest, known := r.digests[key]; known && reusable {
		return digest, nil
	}
	data, err := r.bytes(s, p)
	if err != nil {
		return linematch.Digest{}, err
	}
	digest := scanner.Digest(data)
	if size := digest.Size(); reusable && size < maxKnown/256 {
		r.makeRoom(size)
		r.digests[key] = digest.Clone()
	}
	return digest, nil
}

func (r *reader) bytes(s *schema.State, p content.Piece) ([]byte, error) {
	if p.Ref.Length == 0 {
		return s.Streams.Bytes(p)
	}
	return r.frames.Bytes(s.Map.Tx(), p.Ref)
}

func (r *reader) makeRoom(size int) {
	if r.known += size; r.known > maxKnown {
		clear(r.forms)
		clear(r.digests)
		r.known = size
	}
}
