// Package dump writes a tree of objects as JSON Lines, and loads it again.
// docs/reference/dump.md describes the lines.
package dump

import (
	"context"
	"fmt"
	"io"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// chunkSize is the most content, or value, that goes on one line.
const chunkSize = 1 << 20

// Write dumps an object with all below it.
func Write(ctx context.Context, w io.Writer, top *coffer.Object) error {
	root, err := vfs.FromObject("", top)
	if err != nil {
		return err
	}
	d := dumper{ctx: ctx, w: w, linked: map[uint64]string{}}
	return vfs.Walk(root, func(path string, n vfs.Node, err error) error {
		if err != nil {
			return err
		}
		d.path = path
		return d.object(n.(*vfs.ObjectNode).Object, n.Info())
	})
}

type dumper struct {
	ctx    context.Context
	w      io.Writer
	path   string
	linked map[uint64]string
}

func (d *dumper) line(kind string) *jsonl.Line {
	return new(jsonl.Line).Add("type", kind).Name("path", d.path)
}

// bounded adds bytes that may be longer than a chunk. Those go in base64, since
// escapes could make six times as much of them, and pass maxLine.
func bounded(l *jsonl.Line, name string, data []byte) *jsonl.Line {
	if len(data) > chunkSize {
		return l.Base64(name, data)
	}
	return l.Bytes(name, data)
}

func (d *dumper) write(l *jsonl.Line) error {
	if err := d.ctx.Err(); err != nil {
		return err
	}
	return l.Write(d.w)
}

func (d *dumper) object(o *coffer.Object, info coffer.Info) error {
	if first, seen := d.linked[info.ID]; seen {
		return d.write(d.line("link").Name("target", first))
	} else if info.Links > 1 {
		d.linked[info.ID] = d.path
	}
	l := d.line("object").Add("kind", vfs.Kind(info.Mode)).Add("mode", fmt.Sprintf("%04o", posix.Permissions(info.Mode)))
	l.Add("uid", info.UID).Add("gid", info.GID).Add("mtime", info.ModTime.Unix()).Add("mtime_ns", info.ModTime.Nanosecond())
	switch {
	case info.Target != "":
		l.Name("target", info.Target)
	case info.Mode&fs.ModeDevice != 0:
		l.Add("device", info.Device)
	case vfs.HasContent(info):
		l.Add("size", info.Size)
	}
	if options := info.Options; info.HasData() || options.Hashed || options.KeyOrder+options.ItemOrder != "" {
		l.Add("hashed", options.Hashed).Add("block_size", options.BlockSize)
		if options.KeyOrder+options.ItemOrder != "" {
			l.Add("key_order", options.KeyOrder).Add("item_order", options.ItemOrder)
		}
	}
	if info.Changes > 0 {
		l.Add("changes", info.Changes)
	}
	if err := d.write(l); err != nil {
		return err
	}
	if info.Changes > 0 {
		if err := d.history(o.History()); err != nil {
			return err
		}
	}
	if vfs.HasContent(info) {
		if err := d.stream(o.File(), func() *jsonl.Line { return d.line("content") }); err != nil {
			return err
		}
	}
	return d.facets(o)
}

// stream writes all of a file but its holes.
func (d *dumper) stream(f *coffer.File, start func() *jsonl.Line) error {
	for extent, err := range f.Extents() {
		if err == nil {
			err = d.extent(f, extent, start)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *dumper) extent(f *coffer.File, e coffer.Extent, start func() *jsonl.Line) error {
	for off, end := e.Offset, e.Offset+e.Length; off < end; {
		data := make([]byte, min(end-off, chunkSize))
		if _, err := f.ReadAt(data, off); err != nil {
			return err
		}
		if err := d.write(start().Add("offset", off).Bytes("value", data)); err != nil {
			return err
		}
		off += int64(len(data))
	}
	return nil
}

func (d *dumper) facets(o *coffer.Object) error {
	for _, facet := range []struct {
		kind    string
		entries func(func(coffer.Entry, error) bool)
	}{
		{"attr", o.Attrs()}, {"key", o.Cursor().All()}, {"item", o.ItemCursor().All()},
		{"member", o.MemberCursor().All()}, {"push", o.StackCursor().All()},
	} {
		for e, err := range facet.entries {
			if err == nil {
				err = d.entry(facet.kind, e)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *dumper) entry(kind string, e coffer.Entry) error {
	l := d.line(kind)
	if kind != "push" {
		bounded(l, "key", e.Key)
	}
	if kind == "member" {
		l.Add("name", e.Number)
	}
	if e.IsItem {
		// Most readers of JSON round a number above 2^53.
		if e.Item > 1<<53 {
			return d.write(l.Add("item", fmt.Sprint(e.Item)))
		}
		return d.write(l.Add("item", e.Item))
	}
	if e.Size() > chunkSize {
		if err := d.write(l.Add("size", e.Size())); err != nil {
			return err
		}
		if kind != "key" {
			return d.extent(e.Open(), coffer.Extent{Length: e.Size()}, func() *jsonl.Line { return d.line("part") })
		}
		return d.stream(e.Open(), func() *jsonl.Line { return bounded(d.line("part"), "key", e.Key) })
	}
	value, err := e.Value()
	if err != nil {
		return err
	}
	return d.write(l.Bytes("value", value))
}
