package linematch

import (
	"bytes"
	"slices"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// MaxLine bounds the lines that are held whole. A longer one is matched as it passes.
const MaxLine = 4 << 20

// A Hit is a selected line, without its end.
type Hit struct {
	Line int64 // from 1
	Text []byte
	Cut  bool // Text is only the start of a line longer than MaxLine
}

// A Scanner is given a file in chunks, and reports its selected lines.
type Scanner struct {
	pattern *Pattern
	decoder decoder
	limit   int // of the hits in all
	report  func(Hit)

	hits  int
	lines int64
	open  []byte // the line so far
	long  *longLine
}

// Scanner returns a scanner that stops after limit hits, and must be closed. A hit's
// text is valid until report returns.
func (p *Pattern) Scanner(form Form, limit int, report func(Hit)) *Scanner {
	return &Scanner{pattern: p, decoder: decoder{Form: form}, limit: limit, report: report}
}

// Done reports whether the limit is reached.
func (s *Scanner) Done() bool { return s.hits >= s.limit }

// A Digest is all that a scanner needs of a chunk: the parts of lines at its two ends,
// and the hits between. If the form is [Form.Stateless], the digest of the same bytes
// serves in any place of any file of that form.
type Digest struct {
	head, tail []byte
	lines      int64 // that end in the chunk
	hits       []Hit
}

// Digest searches the next chunk. The result may point into it.
func (s *Scanner) Digest(chunk []byte) Digest {
	text := s.decoder.decode(chunk)
	first, last := bytes.IndexByte(text, '\n'), bytes.LastIndexByte(text, '\n')
	if first < 0 {
		return Digest{tail: text}
	}
	return Digest{text[:first], text[last+1:], int64(bytes.Count(text, lineFeed)), s.pattern.selectLines(text[first+1:last+1], s.limit)}
}

// Size is about the memory that a clone takes.
func (d Digest) Size() int {
	size := 128 + len(d.head) + len(d.tail)
	for _, h := range d.hits {
		size += 48 + len(h.Text)
	}
	return size
}

// Clone returns a digest that does not point into its chunk.
func (d Digest) Clone() Digest {
	d.head, d.tail, d.hits = bytes.Clone(d.head), bytes.Clone(d.tail), slices.Clone(d.hits)
	for i := range d.hits {
		d.hits[i].Text = bytes.Clone(d.hits[i].Text)
	}
	return d
}

// Add takes the next chunk, by its digest.
func (s *Scanner) Add(d Digest) {
	if d.lines > 0 {
		s.extend(d.head)
		s.endLine()
		for _, h := range d.hits {
			h.Line += s.lines
			s.emit(h)
		}
		s.lines += d.lines - 1
	}
	s.extend(d.tail)
}

// AddHole takes a run of zeros. A few stand for it, however long it is.
func (s *Scanner) AddHole(size int64) {
	if size > 0 {
		s.Add(s.Digest(make([]byte, min(size, 4096+size%2))))
	}
}

// Close ends the file. If it is not whole, an unfinished line is dropped.
func (s *Scanner) Close(whole bool) {
	if !whole {
		s.limit = 0
	}
	if len(s.open) > 0 {
		s.endLine()
	}
}

func (s *Scanner) emit(h Hit) {
	if !s.Done() {
		s.hits++
		s.report(h)
	}
}

func (s *Scanner) extend(part []byte) {
	const shown = 1 << 10
	if s.long != nil {
		s.long.write(part)
	} else if s.open = append(s.open, part...); len(s.open) > MaxLine {
		s.long = s.pattern.startLongLine()
		s.long.write(s.unmarked())
		s.open = s.open[:shown]
	}
}

// unmarked returns the open line without a byte-order mark.
func (s *Scanner) unmarked() []byte {
	if s.lines > 0 {
		return s.open
	}
	return bytes.TrimPrefix(s.open, []byte(linediff.UTF8Marked.Mark()))
}

func (s *Scanner) endLine() {
	line := bytes.TrimSuffix(s.unmarked(), carriageReturn)
	if s.lines++; s.long == nil && s.pattern.Match(line) || s.long != nil && s.long.end() != s.pattern.invert {
		s.emit(Hit{s.lines, line, s.long != nil})
	}
	s.open, s.long = s.open[:0], nil
}
