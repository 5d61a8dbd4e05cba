package timeline

import (
	"cmp"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Version is an object at a path, in states that have the same record and content for it.
type Version struct {
	*schema.Record
	Span
}

// A Visitor is told of a walk. An error from it ends the walk.
type Visitor struct {
	// Path gets the versions, oldest first. It may return [fs.SkipDir].
	Path func(path string, versions []Version) error

	// Lost is told of what cannot be read at or below a path.
	Lost func(path string, in Span, err error) error
}

// A link is a directory's entry, for as long as it stays the same.
type link struct {
	dir   uint64
	value []byte
	Span
}

// ErrNoPath reports a path that none of the states has.
var ErrNoPath = fault.Refuse(fs.ErrNotExist, "no such file or directory")

// Walk visits a clean path, which is "." for the root, and then all that any state has
// below it, by name. It follows no symbolic link.
func (t *Timeline) Walk(path string, v Visitor) error {
	w := walker{Timeline: t, Visitor: v}
	var versions []Version
	for _, span := range t.steady(schema.RootID, Span{0, len(t.States) - 1}) {
		r, err := t.States[span.Last].Record(schema.RootID)
		if w.lose(".", span, err); err == nil {
			versions = append(versions, Version{r, span})
		}
	}
	at := "."
	for name := range strings.SplitSeq(path, "/") {
		if name != "." {
			versions, at = w.follow(at, name, w.children(at, versions, name)[name]), posix.Join(at, name)
		}
	}
	if len(versions) == 0 && !w.damaged {
		return ErrNoPath
	}
	w.walk(path, versions)
	return w.err
}

// steady splits a span where an object, or a large value, may have changed.
func (t *Timeline) steady(id uint64, span Span) []Span { return t.split(span, t.changed[id]) }

func (t *Timeline) split(span Span, changes []int) (parts []Span) {
	for _, whole := range span.cut(t.breaks) {
		parts = append(parts, whole.cut(changes)...)
	}
	return parts
}

type walker struct {
	*Timeline
	Visitor
	damaged bool
	err     error // that ended the walk
}

func (w *walker) lose(path string, in Span, err error) {
	if err != nil && w.err == nil {
		w.damaged, w.err = true, w.Lost(path, in, err)
	}
}

func (w *walker) walk(path string, versions []Version) {
	if w.err = cmp.Or(w.err, w.ctx.Err()); w.err != nil || len(versions) == 0 {
		return
	}
	if err := w.Path(path, versions); err != nil {
		if err != fs.SkipDir { //nolint:errorlint // as in fs.WalkDir
			w.err = err
		}
		return
	}
	children := w.children(path, versions, "")
	for _, name := range slices.Sorted(maps.Keys(children)) {
		if w.err == nil {
			w.walk(posix.Join(path, name), w.follow(path, name, children[name]))
		}
	}
}

// follow returns the versions behind the links that a name has had.
func (w *walker) follow(dirPath, name string, links []link) (versions []Version) {
	slices.SortFunc(links, func(a, b link) int { return a.First - b.First })
	for _, l := range links {
		target, _ := schema.DecodeLink(l.value) // Listed reports it
		for _, span := range w.steady(target.ID, l.Span) {
			if r, err := w.States[span.Last].Listed(l.dir, dirPath, name, l.value); err != nil {
				w.lose(posix.Join(dirPath, name), span, err)
			} else {
				versions = append(versions, Version{r, span})
			}
		}
	}
	return versions
}

// joined returns the versions that are wanted, with one for each run that is alike.
func joined(versions []Version, wanted func(*schema.Record) bool, alike func(a, b *schema.Record) bool) (runs []Version) {
	for _, v := range versions {
		switch last := len(runs) - 1; {
		case !wanted(v.Record):
		case last >= 0 && runs[last].Last+1 == v.First && alike(runs[last].Record, v.Record):
			runs[last].Last = v.Last
		default:
			runs = append(runs, v)
		}
	}
	return runs
}

// children returns the links of a directory whose names start with a prefix. It lists
// the last state of each run, and undoes the changes from there.
func (w *walker) children(path string, versions []Version, prefix string) map[string][]link {
	dirs := joined(versions, func(r *schema.Record) bool { return r.Counts[schema.FacetChildren] > 0 }, func(a, b *schema.Record) bool { return a.ID == b.ID })
	if len(dirs) == 0 {
		return nil
	}
	all := map[string][]link{}
	for _, dir := range dirs {
		start, changes := len(schema.ChildKey(nil, dir.ID, "")), w.links[dir.ID]
		for _, span := range dir.cut(w.breaks) {
			for e, err := range w.States[span.Last].Map.Cursor(schema.ChildKey(nil, dir.ID, prefix)).All() {
				if w.lose(path, span, err); err == nil {
					name := string(e.Key[start:])
					all[name] = append(all[name], link{dir.ID, e.Value, span})
				}
			}
			end, _ := slices.BinarySearchFunc(changes, span.Last+1, func(c linkChange, state int) int { return c.state - state })
			for _, c := range slices.Backward(changes[:end]) {
				if c.state <= span.First {
					break
				}
				if links := all[c.name]; len(links) > 0 && links[len(links)-1].Has(c.state) {
					links[len(links)-1].First = c.state
				}
				if c.old.Kind != block.Tombstone {
					all[c.name] = append(all[c.name], link{dir.ID, c.old.Value, Span{span.First, c.state - 1}})
				}
			}
		}
	}
	return all
}
