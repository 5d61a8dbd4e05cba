package web

import (
	"context"
	"errors"
	"iter"
	"regexp"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	searchTime  = 10 * time.Second
	maxMatches  = 1000
	maxProblems = 5

	// lead is how many bytes before a match are shown of a long line.
	lead = 60
)

type match struct {
	Path    string  `json:"path"`
	Kind    string  `json:"kind"`
	First   uint64  `json:"first,omitzero"`
	Last    uint64  `json:"last,omitzero"`
	Current bool    `json:"current,omitzero"`
	Key     *string `json:"key,omitempty"`
	Line    int64   `json:"line,omitzero"`
	Binary  bool    `json:"binary,omitzero"`
	// Text is what stands before the match, the match, and what follows.
	Text []string `json:"text,omitempty"`
}

type matches struct {
	Rows []match `json:"rows"`
	// Stopped is "time" or "count" if a limit ended the search.
	Stopped  string   `json:"stopped,omitzero"`
	Problems []string `json:"problems,omitempty"`
}

// search looks for "q" at and below the request's path: in "names", "keys", or else contents.
// It takes all snapshots if "all" is set. Letter case counts if "case" is, and "regexp" makes it one.
func search(q *request) (any, error) {
	tx, err := q.state("at")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(q.ctx, searchTime)
	defer cancel()
	found, marker := q.startSearch(ctx, tx)
	result := matches{Rows: []match{}}
	for m, err := range found {
		switch {
		case errors.Is(err, coffer.ErrDamaged):
			if len(result.Problems) < maxProblems {
				result.Problems = append(result.Problems, err.Error())
			}
		case errors.Is(err, context.DeadlineExceeded):
			result.Stopped = "time"
		case err != nil:
			return nil, err
		case len(result.Rows) == maxMatches:
			result.Stopped = "count"
			return result, nil
		default:
			result.Rows = append(result.Rows, matchOf(m, marker))
		}
	}
	return result, nil
}

// startSearch also returns what points out the match in a line, or nil.
func (q *request) startSearch(ctx context.Context, tx *coffer.Tx) (iter.Seq2[coffer.Match, error], *regexp.Regexp) {
	pattern, in := q.query.Get("q"), q.query.Get("in")
	all, ignoreCase, isRegexp := q.query.Get("all") != "", q.query.Get("case") == "", q.query.Get("regexp") != ""
	if in == "names" {
		if !isRegexp && !strings.ContainsAny(pattern, "*?[") && !strings.HasPrefix(pattern, "/") {
			pattern = "*" + strings.ReplaceAll(pattern, `\`, `\\`) + "*"
		}
		return tx.Find(ctx, q.path, pattern, &coffer.FindOptions{AllSnapshots: all, IgnoreCase: ignoreCase, Regexp: isRegexp}), nil
	}
	found := tx.Grep(ctx, q.path, pattern, &coffer.GrepOptions{AllSnapshots: all, IgnoreCase: ignoreCase, Fixed: !isRegexp, Keys: in == "keys"})
	if !isRegexp {
		pattern = regexp.QuoteMeta(pattern)
	}
	if ignoreCase {
		pattern = "(?i)" + pattern
	}
	marker, _ := regexp.Compile(pattern) // Grep reports a wrong one
	return found, marker
}

func matchOf(m coffer.Match, marker *regexp.Regexp) match {
	row := match{Path: below("", m.Path), Kind: vfs.Kind(m.Type), First: m.First, Last: m.Last, Current: m.Current, Line: m.Line, Binary: m.Binary}
	if m.Key != nil {
		row.Key = new(escape(m.Key))
	}
	if m.Line > 0 {
		row.Text = excerpt(string(m.Text), marker)
	}
	return row
}

// excerpt splits a line around its first match, and keeps what is near that.
func excerpt(line string, marker *regexp.Regexp) []string {
	start, end := 0, 0
	if marker != nil {
		if place := marker.FindStringIndex(line); place != nil {
			start, end = place[0], place[1]
		}
	}
	parts := []string{line[:start], line[start:end], line[end:]}
	if start > 2*lead {
		parts[0] = line[len(clip(line, start-lead)):start]
	}
	for i, part := range parts {
		if parts[i] = shownLine(clip(part, maxExcerpt)); len(part) > maxExcerpt {
			parts[i] += " …"
		}
	}
	if start > 2*lead {
		parts[0] = "… " + parts[0]
	}
	return parts
}
