// Package search finds names and lines in a timeline. It reads content that states or
// files share once, and reports what stays the same over a run of states once.
package search

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/timeline"
	"github.com/cofferfs/coffer/internal/text/linematch"
)

// A Result is a path, or a line at a path, in a run of states.
type Result struct {
	Path string
	timeline.Span
	Mode fs.FileMode // the type alone

	Key []byte // not nil if it is in a key or its value
	linematch.Hit
	Count  int64
	Binary bool
}

// A Search goes through a tree in some states, by path and then from the oldest on.
type Search struct {
	Context context.Context
	States  []timeline.State
	Top     string

	// Include, unless it is empty, names the files to look at. Exclude names files
	// and directories to pass over.
	Include, Exclude []Glob

	// Report gets each result, and each damage with its path and span. An error from it ends the search.
	Report func(Result, error) error

	// Damage waits here, so that it too is reported once for a run of states.
	lost   Result
	damage error
}

// walk visits the paths that are wanted, each also as it is called from the top.
func (s *Search) walk(t *timeline.Timeline, visit func(path, relative string, versions []timeline.Version) error) error {
	err := t.Walk(s.Top, timeline.Visitor{Lost: s.lose, Path: func(path string, versions []timeline.Version) error {
		relative := strings.TrimPrefix(path, s.Top+"/")
		if err := s.flushDamage(); err != nil {
			return err
		}
		if path == s.Top {
			relative = path[strings.LastIndexByte(path, '/')+1:]
		} else if anyMatches(s.Exclude, relative) {
			return fs.SkipDir
		}
		if len(s.Include) > 0 && !anyMatches(s.Include, relative) {
			return nil
		}
		return visit(path, relative, versions)
	}})
	if err != nil {
		return err
	}
	return s.flushDamage()
}

// lose reports damage, and returns any other error.
func (s *Search) lose(path string, in timeline.Span, err error) error {
	if !errors.Is(err, pager.ErrDamaged) && !errors.Is(err, schema.ErrTooDeep) {
		return err
	}
	if s.damage != nil && s.lost.Path == path && in.First <= s.lost.Last+1 && s.lost.First <= in.Last+1 {
		s.lost.First, s.lost.Last = min(s.lost.First, in.First), max(s.lost.Last, in.Last)
		return nil
	}
	ended := s.flushDamage()
	s.lost, s.damage = Result{Path: path, Span: in}, err
	return ended
}

func (s *Search) flushDamage() error {
	damage := s.damage
	if s.damage = nil; damage == nil {
		return nil
	}
	return s.Report(s.lost, damage)
}

// Find reports the paths that match, once for each run of states in which they have one type.
func (s *Search) Find(matches func(relative string) bool) error {
	t, err := timeline.New(s.Context, s.States, false)
	if err != nil {
		return err
	}
	return s.walk(t, func(path, relative string, versions []timeline.Version) error {
		if path == "." || !matches(relative) {
			return nil
		}
		run := Result{Path: path, Span: versions[0].Span, Mode: versions[0].Mode().Type()}
		for _, v := range versions[1:] {
			if v.First == run.Last+1 && v.Mode().Type() == run.Mode {
				run.Last = v.Last
				continue
			}
			if err := s.Report(run, nil); err != nil {
				return err
			}
			run.Span, run.Mode = v.Span, v.Mode().Type()
		}
		return s.Report(run, nil)
	})
}
