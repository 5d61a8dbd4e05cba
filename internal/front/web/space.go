package web

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	mapDepth = 2  // levels that are drawn
	mapParts = 60 // of each directory; the smaller ones are only added up

	// minSparse is the size from which a file is searched for holes.
	minSparse = 1 << 20
	itemSize  = 8
)

// An area is an object and all below it, on the map. Sizes are those of content,
// keys and values before compression and sharing; holes count for nothing, and
// hard links once.
type area struct {
	Name    string  `json:"name"`
	Size    int64   `json:"size"`
	Objects int64   `json:"objects"`
	IsDir   bool    `json:"isDir,omitzero"`
	Parts   []*area `json:"parts,omitempty"` // the largest, from the largest down

	// These are only in a storedMap.
	Gone bool  `json:"gone,omitzero"` // only other states have it
	Past int64 `json:"past,omitzero"` // the part of Size that only other states need
}

type spaceMap struct {
	Top        *area `json:"top"`
	Unreadable int   `json:"unreadable"`
	FileSize   int64 `json:"fileSize"`
	FreeBytes  int64 `json:"freeBytes"`
}

// measure walks the tree at the request's path. Its memory follows the number
// of hard links, not of objects.
func measure(q *request) (any, error) {
	top, err := q.target()
	if err != nil {
		return nil, err
	}
	stats, err := q.db.Stats()
	if err != nil {
		return nil, err
	}
	result := spaceMap{FileSize: stats.FileSize, FreeBytes: stats.FreeBytes}
	var open []*area // from the top down to where the walk is
	closeBelow := func(depth int) {
		for ; len(open) > depth; open = open[:len(open)-1] {
			open[len(open)-2].adopt(open[len(open)-1])
		}
	}
	linked := map[uint64]bool{}
	err = vfs.Walk(top, func(path string, n vfs.Node, err error) error {
		if err != nil {
			result.Unreadable++
			return q.ctx.Err()
		}
		info, depth := n.Info(), 0
		if path != "." {
			depth = 1 + strings.Count(path, "/")
		}
		if depth <= mapDepth {
			closeBelow(depth)
			open = append(open, &area{Name: escape(info.Name), IsDir: info.Mode.IsDir()})
		}
		var size int64
		if !linked[info.ID] {
			if size, err = ownSize(q.ctx, n.(*vfs.ObjectNode)); err != nil {
				result.Unreadable++
			}
		}
		if info.Links > 1 {
			linked[info.ID] = true
		}
		for _, a := range open {
			a.Size += size
			a.Objects++
		}
		return q.ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	closeBelow(1)
	result.Top = open[0]
	return result, nil
}

// adopt keeps a finished part if it is among the largest.
func (a *area) adopt(part *area) {
	place, _ := slices.BinarySearchFunc(a.Parts, part.Size, func(other *area, size int64) int {
		return cmp.Or(cmp.Compare(size, other.Size), -1)
	})
	if place < mapParts && part.Size > 0 {
		a.Parts = slices.Insert(a.Parts[:min(len(a.Parts), mapParts-1)], place, part)
	}
}

// ownSize measures an object without its children.
func ownSize(ctx context.Context, n *vfs.ObjectNode) (size int64, _ error) {
	info, o := n.Info(), n.Object
	if info.Size < minSparse {
		size = info.Size
	} else {
		for extent, err := range o.File().Extents() {
			if err != nil {
				return size, err
			}
			size += extent.Length
		}
	}
	if !info.HasData() {
		return size, nil
	}
	for _, c := range []*coffer.Cursor{o.Cursor(), o.ItemCursor(), o.MemberCursor(), o.StackCursor()} {
		for e, err := range c.All() {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return size, err
			}
			if size += int64(len(e.Key)) + e.Size(); e.IsItem {
				size += itemSize
			}
		}
	}
	return size, nil
}
