package web

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/weave"
)

// viewLines is how many lines of a view one answer has, and how many that the view lacks.
const viewLines = 10_000

// A historyCache keeps the history that was read last, so that a switch costs only a view.
type historyCache struct {
	mu      sync.Mutex
	key     historyKey
	history *openHistory
}

type historyKey struct {
	commit         uint64
	snapshot, path string
}

// An openHistory is the history of a file: its own, or else that of its snapshots.
// It outlasts the transaction that read it.
type openHistory struct {
	weave   *weave.Weave
	current weave.Set
	views   map[string]weave.Set
	info    historyInfo
}

func (q *request) history(n *vfs.ObjectNode) (_ *openHistory, err error) {
	cache, key := &q.histories, historyKey{q.tx.CommitID(), q.query.Get("at"), q.path}
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if cache.history == nil || cache.key != key {
		cache.key = key
		cache.history, err = readHistory(q.ctx, n)
	}
	if errors.Is(err, coffer.ErrNoHistory) || errors.Is(err, weave.ErrBinary) || errors.Is(err, weave.ErrTooLarge) {
		err = requestError{err}
	}
	return cache.history, err
}

func readHistory(ctx context.Context, n *vfs.ObjectNode) (*openHistory, error) {
	source, err := n.Object.History().OrSnapshots(ctx)
	if err != nil {
		return nil, err
	}
	w, weaveErr := source.Weave()
	current, currentErr := source.Current()
	views, viewsErr := source.Views()
	changes, changesErr := source.Changes()
	listed, listedErr := source.Listed()
	unrecorded, err := source.Unrecorded()
	if err = cmp.Or(weaveErr, currentErr, viewsErr, changesErr, listedErr, err); err != nil {
		return nil, err
	}
	info := historyInfo{Changes: []changeInfo{}, Current: current, All: w.All(), Unrecorded: unrecorded, OfSnapshots: n.Info().Changes == 0}
	for _, c := range changes {
		if !info.OfSnapshots || listed.Contains(c.Number) {
			info.Changes = append(info.Changes, changeInfo{c.Number, clip(c.Message, maxExcerpt), clip(c.Author, maxExcerpt), milliseconds(c.Time)})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(views)) {
		info.Views = append(info.Views, namedView{name, views[name]})
	}
	return &openHistory{w, current, views, info}, nil
}

// view returns the view of a set as a user writes it; if that is empty, the current one.
func (h *openHistory) view(text string) (set weave.Set, view *weave.View, err error) {
	if set = h.current; text != "" {
		set, err = h.weave.ParseSet(text, h.current, func(name string) (weave.Set, bool) {
			named, ok := h.views[name]
			return named, ok
		})
		if err != nil {
			return set, nil, requestError{err}
		}
	}
	if view, err = h.weave.View(set); errors.Is(err, weave.ErrNotExported) {
		err = requestError{err}
	}
	return set, view, err
}

type historyInfo struct {
	Changes    []changeInfo `json:"changes"`
	Current    weave.Set    `json:"current"`
	All        weave.Set    `json:"all"`
	Views      []namedView  `json:"views,omitempty"`
	Unrecorded bool         `json:"unrecorded"`
	// OfSnapshots is set if the changes are snapshots.
	OfSnapshots bool `json:"ofSnapshots"`
}

type changeInfo struct {
	Number  int    `json:"number"`
	Message string `json:"message"`
	Author  string `json:"author"`
	Time    int64  `json:"time"`
}

type namedView struct {
	Name string    `json:"name"`
	Set  weave.Set `json:"set"`
}

func describeHistory(q *request) (any, error) {
	n, err := q.target()
	if err != nil {
		return nil, err
	}
	h, err := q.history(n)
	if err != nil {
		return nil, err
	}
	return h.info, nil
}

// A viewInfo has some lines of a view. All places count its lines from 0.
type viewInfo struct {
	Set       weave.Set      `json:"set"`
	Total     int            `json:"total"`
	Start     int            `json:"start"`
	PageSize  int            `json:"pageSize"`
	Lines     []blamedLine   `json:"lines"`
	Edits     []editInfo     `json:"edits"` // from the current view to this one
	Conflicts []conflictInfo `json:"conflicts"`
}

type blamedLine struct {
	Change int    `json:"c"`
	Text   string `json:"t"`
}

type editInfo struct {
	Start   int          `json:"start"`
	Added   int          `json:"added"`
	Removed int          `json:"removed"`
	Gone    []blamedLine `json:"gone,omitempty"` // what was removed, if the place is among the lines
}

type conflictInfo struct {
	Start   int       `json:"start"`
	End     int       `json:"end"`
	Changes weave.Set `json:"changes"`
	Missing weave.Set `json:"missing"`
}

// showView answers with the page of the view of "changes" that has the line "line", from 1.
func showView(q *request) (any, error) {
	line, err := q.number("line")
	if err != nil {
		return nil, err
	}
	n, err := q.target()
	if err != nil {
		return nil, err
	}
	h, err := q.history(n)
	if err != nil {
		return nil, err
	}
	set, view, err := h.view(q.query.Get("changes"))
	if err != nil {
		return nil, err
	}
	info := viewInfo{Set: set, PageSize: viewLines, Lines: []blamedLine{}, Edits: []editInfo{}, Conflicts: []conflictInfo{}}
	for range view.Lines() {
		info.Total++
	}
	info.Start = max(0, min(line, info.Total)-1) / viewLines * viewLines
	place := 0
	for l := range view.Lines() {
		if place++; place > info.Start+viewLines {
			break
		}
		if place > info.Start {
			info.Lines = append(info.Lines, blamedLine{l.Change, shownLine(l.Text)})
		}
	}
	for _, c := range view.Conflicts() {
		info.Conflicts = append(info.Conflicts, conflictInfo{c.Start, c.End, c.Changes, c.Missing})
	}
	edits, err := h.weave.Diff(h.current, set)
	room := viewLines
	for _, e := range edits {
		edit := editInfo{Start: e.NewStart, Added: len(e.Inserted), Removed: len(e.Deleted)}
		if e.NewStart >= info.Start && e.NewStart <= info.Start+viewLines {
			for _, l := range e.Deleted[:min(len(e.Deleted), room)] {
				edit.Gone = append(edit.Gone, blamedLine{l.Change, shownLine(l.Text)})
			}
			room -= len(edit.Gone)
		}
		info.Edits = append(info.Edits, edit)
	}
	return info, err
}
