package search

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/timeline"
	"github.com/cofferfs/coffer/internal/text/linematch"
)

// A Query says what Grep looks for, and what it reports.
type Query struct {
	Pattern *linematch.Pattern
	Limit   int // of the lines that count in each file or value

	Keys       bool // in place of files
	Count      bool // one result for each file or value, with its count
	AsText     bool // even what is binary
	SkipBinary bool
}

// Grep reports the selected lines. For binary content it reports only that it has one.
func (s *Search) Grep(q Query) error {
	t, err := timeline.New(s.Context, s.States, q.Keys)
	if err != nil {
		return err
	}
	g := grep{Search: s, reader: newReader(s.Context, q)}
	return s.walk(t, func(path, _ string, versions []timeline.Version) error {
		if q.Keys {
			return g.searchKeys(t, path, versions)
		}
		var bodies []timeline.Body
		for _, v := range versions {
			if v.Size > 0 {
				bodies = append(bodies, timeline.Body{Body: v.Content(), Span: v.Span})
			}
		}
		return g.search(Result{Path: path}, bodies, false)
	})
}

type grep struct {
	*Search
	*reader
}

func (g *grep) searchKeys(t *timeline.Timeline, path string, versions []timeline.Version) error {
	for key, err := range t.Keys(versions) {
		if err != nil {
			err = g.lose(path, key.Lost, err)
		} else {
			err = g.search(Result{Path: path, Key: append([]byte{}, key.Key...)}, key.Values, g.Pattern.Match(key.Key))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// search reports on the versions of one file or value. A key that matches is a line 0 of
// each. It starts with the newest, against which the older ones are patches.
func (g *grep) search(where Result, bodies []timeline.Body, keyMatches bool) error {
	runs := runs{report: g.Report, direct: len(bodies) == 1}
	for _, b := range slices.Backward(bodies) {
		r := where
		r.Span = b.Span
		add := func(hit linematch.Hit, binary bool) error {
			if r.Count++; g.Count {
				return nil
			}
			if r.Binary = binary; binary {
				hit = linematch.Hit{}
			}
			line := r
			line.Hit, line.Count = hit, 0
			return runs.add(line)
		}
		var err error
		if keyMatches {
			err = add(linematch.Hit{}, false)
		}
		if err == nil && r.Count < int64(g.Limit) {
			err = g.read(&g.States[b.Last].State, b.Body, add)
		}
		if runs.err != nil {
			return runs.err
		}
		if err != nil {
			err = g.lose(where.Path, b.Span, err)
		} else if g.Count && r.Count > 0 {
			err = runs.add(r)
		}
		if err != nil {
			return err
		}
	}
	return runs.flush()
}

// maxHeld bounds the bytes of the lines that wait for their runs to end. Past it they
// are reported as they are, so that a run may come in parts.
const maxHeld = 64 << 20

// runs joins the equal lines of successive versions, which it gets from the newest on.
type runs struct {
	report func(Result, error) error
	direct bool // there is only one version

	results []Result
	byText  map[string]*equalLines
	held    int
	err     error // from report
}

// equalLines are the results with one text. The first of a version's lines with that
// text continues the first of the next version's, and so on.
type equalLines struct {
	results []int
	version int // by its first state
	taken   int
}

func (r *runs) add(line Result) error {
	if r.direct {
		line.Text = bytes.Clone(line.Text)
		r.err = r.report(line, nil)
		return r.err
	}
	equal := r.byText[string(line.Text)]
	if equal == nil {
		if equal = new(equalLines); r.byText == nil {
			r.byText = map[string]*equalLines{}
		}
		r.byText[string(line.Text)] = equal
	}
	if equal.version != line.First {
		equal.version, equal.taken = line.First, 0
	}
	if equal.taken++; equal.taken > len(equal.results) {
		equal.results = append(equal.results, 0)
	} else if run := &r.results[equal.results[equal.taken-1]]; run.First == line.Last+1 && run.Count == line.Count && run.Binary == line.Binary && (run.Line == 0) == (line.Line == 0) {
		run.First = line.First
		return nil
	}
	line.Text = bytes.Clone(line.Text)
	equal.results[equal.taken-1], r.results = len(r.results), append(r.results, line)
	if r.held += 2*len(line.Text) + 256; r.held > maxHeld {
		return r.flush()
	}
	return nil
}

func (r *runs) flush() error {
	slices.SortFunc(r.results, func(a, b Result) int { return cmp.Or(cmp.Compare(a.Last, b.Last), cmp.Compare(a.Line, b.Line)) })
	for _, result := range r.results {
		if r.err = r.report(result, nil); r.err != nil {
			break
		}
	}
	r.results, r.byText, r.held = r.results[:0], nil, 0
	return r.err
}
