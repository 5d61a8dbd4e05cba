package web

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	maxPatched    = 8 << 20
	maxPatchLines = 5000

	// nothing, as "from", is the empty state. No snapshot's name has a slash.
	nothing = "/"
)

type difference struct {
	Path    string   `json:"path"`
	Aspects []string `json:"aspects"`
	Before  *summary `json:"before,omitempty"`
	After   *summary `json:"after,omitempty"`
	// Within counts what came or went with a directory, and is not listed.
	Within int `json:"within,omitzero"`
}

type differences struct {
	Rows []difference `json:"rows"`
	More bool         `json:"more"`
}

// sides returns the request's path in the states "from" and "to". One may be nil.
func (q *request) sides() (sides [2]vfs.Node, _ error) {
	for i, parameter := range []string{"from", "to"} {
		if i == 0 && q.query.Get(parameter) == nothing {
			continue
		}
		if _, err := q.state(parameter); err != nil {
			return sides, err
		}
		n, err := q.node(parameter)
		if err == nil {
			sides[i] = n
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
	result, all := differences{Rows: []difference{}}, q.query.Get("all") != ""
	inside := "" // what the paths start with that belong to the last difference
	err = vfs.Diff(q.ctx, sides[0], sides[1], func(path string, before, after vfs.Node, aspects vfs.Aspects) error {
		if !all {
			aspects &^= vfs.Time | vfs.Owner
		}
		switch {
		case aspects == 0:
			return nil
		case inside != "" && strings.HasPrefix(path, inside):
			if len(result.Rows) > 0 {
				result.Rows[len(result.Rows)-1].Within++
			}
			return nil
		case len(result.Rows) == pageRows:
			result.More = true
			return fs.SkipAll
		case aspects&(vfs.Added|vfs.Removed|vfs.Type) != 0:
			inside = path + "/"
		}
		if skip--; skip < 0 {
			whole := q.path
			if path != "." {
				whole = posix.Join(cmp.Or(q.path, "."), path)
			}
			result.Rows = append(result.Rows, difference{Path: escape(whole), Aspects: aspects.Names(), Before: summaryOf(before), After: summaryOf(after)})
		}
		return nil
	})
	if errors.Is(err, fs.SkipAll) {
		err = nil
	}
	return result, err
}

func summaryOf(n vfs.Node) *summary {
	if n == nil {
		return nil
	}
	return summarize(n.Info())
}

type patch struct {
	// Lines are those of a unified diff, without its header.
	Lines []string `json:"lines,omitempty"`
	Note  string   `json:"note,omitzero"`
}

// diffFiles answers with the lines in which the two sides of a file differ.
func diffFiles(q *request) (any, error) {
	sides, err := q.sides()
	if err != nil {
		return nil, err
	}
	var texts [2]bytes.Buffer
	for i, n := range sides {
		if n == nil || !vfs.HasContent(n.Info()) {
			continue
		}
		if n.Info().Size > maxPatched {
			return patch{Note: "Too large to compare here; 'coffer diff' takes larger files."}, nil
		}
		if _, err := vfs.WriteTo(&texts[i], n); err != nil {
			return nil, err
		}
		if _, isText := linediff.Detect(texts[i].Bytes()); !isText {
			return patch{Note: "Binary content, which has no lines to compare."}, nil
		}
	}
	var unified strings.Builder
	err = linediff.WriteUnified(&unified, texts[0].Bytes(), texts[1].Bytes(), linediff.Options{OldName: "a", NewName: "b", Terminal: true})
	var p patch
	for line := range strings.Lines(unified.String()) {
		if len(p.Lines) == maxPatchLines {
			p.Note = "The rest is left out; 'coffer diff' prints all of it."
			break
		}
		if len(p.Lines) > 0 || strings.HasPrefix(line, "@@") {
			p.Lines = append(p.Lines, shownLine(line))
		}
	}
	if len(p.Lines) == 0 && !bytes.Equal(texts[0].Bytes(), texts[1].Bytes()) {
		p.Note = "The same text, in another encoding."
	}
	return p, err
}
