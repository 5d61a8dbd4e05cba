package web

import (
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

// A weaveCache keeps the weave that was read last, so that a switch costs only a view.
type weaveCache struct {
	mu    sync.Mutex
	key   weaveKey
	weave *weave.Weave
}

type weaveKey struct {
	commit, object uint64
	snapshot       string
}

// An openHistory is the history of the file at a request's path.
type openHistory struct {
	*coffer.History
	weave   *weave.Weave
	current weave.Set
	views   map[string]weave.Set
}

func (q *request) history(n *vfs.ObjectNode) (h openHistory, err error) {
	if n.Info().Changes == 0 {
		return h, badRequest("%s is not under history; 'coffer rev add' puts it there", n.Path())
	}
	h.History = n.Object.History()
	if h.current, err = h.Current(); err != nil {
		return h, err
	}
	if h.views, err = h.Views(); err != nil {
		return h, err
	}
	cache, key := &q.weaves, weaveKey{q.tx.CommitID(), n.Info().ID, q.query.Get("at")}
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if cache.weave == nil || cache.key != key {
		cache.key = key
		cache.weave, err = h.Weave()
	}
	h.weave = cache.weave
	return h, err
}

// view returns the view of a set as a user writes it; if that is empty, the current one.
func (h openHistory) view(text string) (set weave.Set, view *weave.View, err error) {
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
	changes, err := h.Changes()
	if err != nil {
		return nil, err
	}
	info := historyInfo{Current: h.current, All: h.weave.All()}
	for _, c := range changes {
		info.Changes = append(info.Changes, changeInfo{c.Number, clip(c.Message, maxExcerpt), clip(c.Author, maxExcerpt), milliseconds(c.Time)})
	}
	for _, name := range slices.Sorted(maps.Keys(h.views)) {
		info.Views = append(info.Views, namedView{name, h.views[name]})
	}
	info.Unrecorded, err = h.Unrecorded()
	return info, err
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
