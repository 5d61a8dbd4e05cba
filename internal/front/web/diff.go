package web

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// nothing, as "from", is the empty state. No snapshot's name has a slash.
const nothing = "/"

type difference struct {
	Path    string   `json:"path"`
	Was     string   `json:"was,omitzero"` // the path before a rename
	Aspects []string `json:"aspects"`
	Before  *summary `json:"before,omitempty"`
	After   *summary `json:"after,omitempty"`
	// Within counts what came, went or moved with a directory, and is not listed.
	Within int `json:"within,omitzero"`
}

type differences struct {
	Rows  []difference `json:"rows"`
	Total int          `json:"total"`
}

// sides returns the request's path in the states "from" and "to". One may be nil.
// The parameter "was" gives the first another path.
func (q *request) sides() (sides [2]*coffer.Object, _ error) {
	paths := [2]string{cmp.Or(q.query.Get("was"), q.path), q.path}
	for i, parameter := range []string{"from", "to"} {
		if i == 0 && q.query.Get(parameter) == nothing {
			continue
		}
		tx, err := q.state(parameter)
		if err != nil {
			return sides, err
		}
		o, err := tx.ObjectNoFollow(paths[i])
		if err == nil {
			sides[i] = o
		} else if !errors.Is(err, fs.ErrNotExist) || i == 1 && sides[0] == nil {
			return sides, err
		}
	}
	return sides, nil
}

// diffTrees answers with a page of differences, less the first "skip". Times and
// owners count only if "all" is set.
func diffTrees(q *request) (any, error) {
	skip, err := q.number("skip")
	if err != nil {
		return nil, err
	}
	sides, err := q.sides()
	if err != nil {
		return nil, err
	}
	list, err := coffer.Diff(q.ctx, sides[0], sides[1], &coffer.DiffOptions{Renames: true, Times: q.query.Get("all") != ""})
	if err != nil {
		return nil, err
	}
	return pageOf(list, q.path, ".", skip, pageRows)
}

// pageOf gives some rows of a list whose paths start from a top. What came or went
// with the path that was asked for is listed, and not only counted.
func pageOf(list []coffer.Difference, top, asked string, skip, rows int) (result differences, err error) {
	groups := groupsOf(list, asked)
	result = differences{Rows: []difference{}, Total: len(groups)}
	for _, g := range groups[min(skip, len(groups)):min(skip+rows, len(groups))] {
		row := difference{Path: below(top, g.Path), Aspects: g.Aspects, Within: g.within}
		if g.From != "" {
			row.Was = below(top, g.From)
		}
		if row.Before, row.After, err = summarizeBoth(g.Difference); err != nil {
			return result, err
		}
		result.Rows = append(result.Rows, row)
	}
	return result, nil
}

// below escapes the whole path of what is at a path from a top, which is ".".
func below(top, path string) string {
	if path == "." {
		return escape(top)
	}
	return escape(posix.Join(cmp.Or(top, "."), path))
}

// A group is a difference, and the number of those below it that follow from it.
type group struct {
	coffer.Difference
	within int
}

func groupsOf(list []coffer.Difference, asked string) (groups []group) {
	var open []int // the groups that the path is below
	for _, d := range list {
		for len(open) > 0 && !strings.HasPrefix(d.Path, groups[open[len(open)-1]].Path+"/") {
			open = open[:len(open)-1]
		}
		if len(open) > 0 && groups[open[len(open)-1]].explains(d) {
			groups[open[len(open)-1]].within++
			continue
		}
		if d.Path != asked {
			open = append(open, len(groups))
		}
		groups = append(groups, group{Difference: d})
	}
	return groups
}

func (g group) explains(d coffer.Difference) bool {
	if g.From != "" {
		return len(d.Aspects) == 1 && d.From == g.From+d.Path[len(g.Path):]
	}
	return (d.Before == nil || d.After == nil) && (g.Before == nil || g.After == nil || slices.Contains(g.Aspects, "type"))
}

func summarizeBoth(d coffer.Difference) (before, after *summary, _ error) {
	before, err := summaryOf(d.Before)
	after, newErr := summaryOf(d.After)
	return before, after, cmp.Or(err, newErr)
}

func summaryOf(o *coffer.Object) (*summary, error) {
	if o == nil {
		return nil, nil
	}
	info, err := o.Info()
	return summarize(info), err
}

type keyDifference struct {
	Facet  string `json:"facet"`
	Before *row   `json:"before,omitempty"`
	After  *row   `json:"after,omitempty"`
}

type keyDifferences struct {
	Rows []keyDifference `json:"rows"`
	More bool            `json:"more"`
}

// diffKeys answers with a page of the entries in which the two sides of an object differ, less the first "skip".
func diffKeys(q *request) (any, error) {
	skip, err := q.number("skip")
	if err != nil {
		return nil, err
	}
	sides, err := q.sides()
	if err != nil {
		return nil, err
	}
	result := keyDifferences{Rows: []keyDifference{}}
	for k, err := range (coffer.Difference{Before: sides[0], After: sides[1]}).Keys(q.ctx) {
		if err != nil {
			return nil, err
		}
		if result.More = len(result.Rows) == pageRows; result.More {
			break
		}
		if skip--; skip < 0 {
			result.Rows = append(result.Rows, keyDifference{k.Facet, rowOf(k.Before), rowOf(k.After)})
		}
	}
	return result, nil
}

func rowOf(e *coffer.Entry) *row {
	if e == nil {
		return nil
	}
	value, err := smallValue(*e)
	return new(entryRow(*e, value, err))
}
