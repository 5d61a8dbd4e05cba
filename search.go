package coffer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"path"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/search"
	"github.com/cofferfs/coffer/internal/engine/timeline"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linematch"
)

// A Match is a path that [Tx.Find] found, or a line that [Tx.Grep] did.
type Match struct {
	Path string // from the root

	// It is in every snapshot from First up to Last, which are 0 if it is in none,
	// and then, if Current is set, in the current state.
	First, Last uint64
	Current     bool

	// Type is from Find: the type bits of the mode.
	Type fs.FileMode

	// The rest is from Grep. Key is nil unless it searches keys.
	Key []byte

	// Line counts from 1, in the last of the states. It is 0 if the key itself matches.
	Line int64

	// Text is the line without its end. UTF-16 has become UTF-8.
	Text []byte

	Cut    bool  // the line has over 4 MiB, and Text is only its start
	Binary bool  // binary content matches; there is no Line or Text
	Count  int64 // see [GrepOptions.Count]
}

// FindOptions adjust [Tx.Find]. The zero value, or nil, gives the defaults.
type FindOptions struct {
	// AllSnapshots searches every snapshot and the current state, in place of
	// the transaction's own state.
	AllSnapshots bool

	IgnoreCase bool

	// Regexp makes the pattern a regular expression, which may match any part of the
	// path below the top.
	Regexp bool
}

// Find lists, by path, what is at or below top and matches a shell pattern such as
// "*.go". A pattern with slashes matches the end of a path, or if it starts with one,
// the whole path below top; "**" stands for any directories. No symbolic link is followed.
//
// After an [ErrDamaged], which names what could not be searched, the list goes on.
func (tx *Tx) Find(ctx context.Context, top, pattern string, options *FindOptions) iter.Seq2[Match, error] {
	o := *cmp.Or(options, new(FindOptions))
	return tx.search(ctx, top, o.AllSnapshots, func(s *search.Search) error {
		if !o.Regexp {
			glob, err := search.ParseGlob(pattern, o.IgnoreCase)
			if err != nil {
				return err
			}
			return s.Find(glob.Match)
		}
		p, err := linematch.Compile(pattern, linematch.Options{IgnoreCase: o.IgnoreCase})
		if err != nil {
			return fault.Refuse(fs.ErrInvalid, "%v", err)
		}
		return s.Find(func(relative string) bool { return p.Match([]byte(relative)) })
	})
}

// GrepOptions adjust [Tx.Grep]. The zero value, or nil, gives the defaults.
type GrepOptions struct {
	AllSnapshots bool // as in [FindOptions]

	// Keys searches the keys and values of repositories, in place of files.
	Keys bool

	// These are grep's -i, -F, -w, -x and -v.
	IgnoreCase, Fixed, WholeWord, WholeLine, Invert bool

	// MaxCount, if above 0, stops after so many lines of each file or value.
	MaxCount int

	// Count gives one match for each file or value that has any lines, with their number.
	Count bool

	// Content is binary if its first 8,000 bytes have a NUL and are not UTF-16.
	// BinaryAsText lists its lines all the same, and SkipBinary passes over it.
	BinaryAsText, SkipBinary bool

	// Include, unless it is empty, names the files to search, and Exclude the files and
	// directories to pass over, by patterns as for [Tx.Find].
	Include, Exclude []string
}

// Grep lists, by path, the lines at or below top that match a regular expression in the
// syntax of package regexp. If the pattern has several lines, any of them may match.
// Content that snapshots or files share is read once, and a line that a path keeps through
// a run of snapshots is one match. Errors are as for [Tx.Find].
func (tx *Tx) Grep(ctx context.Context, top, pattern string, options *GrepOptions) iter.Seq2[Match, error] {
	o := *cmp.Or(options, new(GrepOptions))
	return tx.search(ctx, top, o.AllSnapshots, func(s *search.Search) error {
		p, err := linematch.Compile(pattern, linematch.Options{
			IgnoreCase: o.IgnoreCase, Fixed: o.Fixed, WholeWord: o.WholeWord, WholeLine: o.WholeLine, Invert: o.Invert, Remember: o.AllSnapshots,
		})
		if err != nil {
			return fault.Refuse(fs.ErrInvalid, "%v", err)
		}
		if s.Include, err = parseGlobs(o.Include); err == nil {
			s.Exclude, err = parseGlobs(o.Exclude)
		}
		if err != nil {
			return err
		}
		return s.Grep(search.Query{
			Pattern: p, Limit: cmp.Or(max(o.MaxCount, 0), math.MaxInt), Keys: o.Keys, Count: o.Count, AsText: o.BinaryAsText, SkipBinary: o.SkipBinary,
		})
	})
}

func parseGlobs(patterns []string) (globs []search.Glob, _ error) {
	for _, pattern := range patterns {
		glob, err := search.ParseGlob(pattern, false)
		if err != nil {
			return nil, err
		}
		globs = append(globs, glob)
	}
	return globs, nil
}

var errSearchEnded = errors.New("the loop has ended")

// search makes an iterator of a search.
func (tx *Tx) search(ctx context.Context, top string, all bool, run func(*search.Search) error) iter.Seq2[Match, error] {
	return tx.readAhead(func(yield func(Match, error) bool) {
		s := &search.Search{Context: ctx, States: []timeline.State{{State: tx.state, Number: tx.shows}}}
		s.Report = func(r search.Result, damage error) error {
			m := matchOf(r, s.States)
			if damage != nil {
				m, damage = Match{}, fault.About("search", r.Path, lostIn(m, all, damage))
			}
			if !yield(m, damage) {
				return errSearchEnded
			}
			return tx.readable()
		}
		var err error
		if s.Top, err = tx.startSurvey(top); err == nil && all {
			if s.States, err = timeline.AllStates(tx.base); errors.Is(err, ErrDamaged) {
				err = s.Report(search.Result{Path: s.Top, Span: timeline.Span{Last: len(s.States) - 1}}, err)
			}
		}
		if err == nil {
			err = run(s)
		}
		if err != nil && !errors.Is(err, errSearchEnded) {
			yield(Match{}, fault.About("search", top, err))
		}
	})
}

// readAhead runs a search to its end before the loop starts, if that could change what it reads.
func (tx *Tx) readAhead(seq iter.Seq2[Match, error]) iter.Seq2[Match, error] {
	if !tx.owner.Writable() {
		return seq
	}
	return func(yield func(Match, error) bool) {
		var matches []Match
		var errs []error
		func() {
			defer tx.lock().unlock()
			for m, err := range seq {
				matches, errs = append(matches, m), append(errs, err)
			}
		}()
		for i, m := range matches {
			if !yield(m, errs[i]) {
				return
			}
		}
	}
}

func matchOf(r search.Result, states []timeline.State) Match {
	m := Match{
		Path: r.Path, First: states[r.First].Number, Last: states[r.Last].Number, Type: r.Mode,
		Key: r.Key, Line: r.Line, Text: r.Text, Cut: r.Cut, Binary: r.Binary, Count: r.Count,
	}
	if m.Current = m.Last == 0; m.Current && r.First < r.Last {
		m.Last = states[r.Last-1].Number
	}
	return m
}

// lostIn adds to damage the snapshots that it hits, if all are searched.
func lostIn(m Match, all bool, damage error) error {
	switch {
	case !all || m.First == 0:
		return damage
	case m.Current:
		return fmt.Errorf("from snapshot %d on: %w", m.First, damage)
	case m.First == m.Last:
		return fmt.Errorf("in snapshot %d: %w", m.First, damage)
	}
	return fmt.Errorf("in snapshots %d to %d: %w", m.First, m.Last, damage)
}

// startSurvey gets the transaction ready for a timeline, and cleans a path for it.
func (tx *Tx) startSurvey(top string) (string, error) {
	err := tx.readable()
	if err == nil && tx.owner.Writable() {
		err = tx.owner.flush()
	}
	if top = path.Clean(strings.TrimLeft(top, "/")); err == nil && strings.HasPrefix(top+"/", "../") {
		err = errOutside
	}
	return top, err
}
