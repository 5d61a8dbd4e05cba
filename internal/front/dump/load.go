package dump

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/textfile"
	"github.com/cofferfs/coffer/weave"
)

// maxLine leaves room for the longest key in base64, beside a chunk with every
// byte escaped. Decoding a line takes several times its length in memory.
const maxLine = 32 << 20

// Load adds what the lines describe to an object. On an error, which names the
// line, the caller rolls back.
func Load(ctx context.Context, top *coffer.Object, r io.Reader) error {
	l := loader{top: top}
	lines := textfile.Lines(r, maxLine)
	number := 1
	for ; lines.Scan(); number++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if text := bytes.TrimSpace(lines.Bytes()); len(text) > 0 {
			if err := l.load(text); err != nil {
				return fault.Errorf("line %d: %w; nothing was loaded", number, err)
			}
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf(`line %d: %w: a line has at most %d MiB, so give a long value by its "size" and in parts; nothing was loaded`, number, coffer.ErrTooLarge, maxLine>>20)
	} else if err != nil {
		return err
	}
	if l.history != nil {
		return fault.Errorf("%w; nothing was loaded", errHistoryUnfinished)
	}
	if l.value != nil {
		return fault.Errorf("%w; nothing was loaded", errValueUnfinished)
	}
	return l.setTimes()
}

type loader struct {
	top *coffer.Object

	// The object of the last line, which the next one usually shares.
	path    string
	object  *coffer.Object
	history *pendingHistory
	value   *pendingValue

	// times are set last, since content and children change them.
	times []pendingTime
}

type pendingTime struct {
	object *coffer.Object
	time   time.Time
}

func (l *loader) setTimes() error {
	for _, t := range l.times {
		if err := t.object.SetModTime(t.time); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) load(text []byte) error {
	ln, err := parse(text)
	if err != nil {
		return err
	}
	name := cmp.Or(string(either(ln.Path, ln.PathBase64)), ".")
	if len(name) > coffer.MaxPathSize {
		return fmt.Errorf("%w: the path is longer than %d bytes", coffer.ErrTooLarge, coffer.MaxPathSize)
	}
	if l.value != nil {
		return l.loadPart(name, &ln)
	}
	if slices.Contains([]string{"weave", "change", "view", "history"}, ln.Type) {
		return l.loadHistory(name, &ln)
	}
	if l.history != nil {
		return errHistoryUnfinished
	}
	switch ln.Type {
	case "object":
		return l.loadObject(name, &ln)
	case "link":
		return l.loadLink(name, string(either(ln.Target, ln.TargetBase64)))
	}
	if l.object == nil || l.path != name {
		if l.object, err = l.top.Create(name, nil); err != nil {
			return err
		}
		l.path = name
	}
	return l.loadEntry(l.object, &ln)
}

// loadEntry reads a line with no type as a key.
func (l *loader) loadEntry(o *coffer.Object, ln *line) (err error) {
	kind := cmp.Or(ln.Type, "key")
	key, value := either(ln.Key, ln.KeyBase64), either(ln.Value, ln.ValueBase64)
	var item uint64
	switch {
	case !slices.Contains([]string{"content", "attr", "key", "part", "item", "member", "push"}, kind):
		return fmt.Errorf("the type %.80q is unknown", kind)
	case key == nil && kind != "content" && kind != "push":
		return errors.New(`the field "key" is missing`)
	case kind == "item" || kind == "member" || kind == "push" && ln.Item != "":
		if item, err = strconv.ParseUint(ln.Item.String(), 10, 64); err != nil {
			return errors.New(`the field "item" must be a whole number from 0 to 2^64-1`)
		}
	case value == nil && (kind == "content" || kind == "part" || ln.Size == nil):
		return errors.New(`the field "value" is missing`)
	}
	var f *coffer.File
	switch {
	case kind == "content":
		_, err = o.File().WriteAt(value, ln.Offset)
	case kind == "attr" && value != nil:
		err = o.SetAttr(string(key), value)
	case kind == "attr":
		l.value, err = newPendingValue(*ln.Size, func(value []byte) error { return o.SetAttr(string(key), value) })
	case kind == "key" && value != nil:
		err = o.Put(key, value)
	case kind == "key":
		if f, err = o.CreateValue(key); err == nil {
			err = f.Truncate(*ln.Size)
		}
	case kind == "part":
		if f, err = o.OpenValue(key); err == nil {
			_, err = f.WriteAt(value, ln.Offset)
		}
	case kind == "item":
		_, err = o.InsertItem(key, item)
	case kind == "member" && ln.Name == 0:
		_, err = o.AddMember(key, item)
	case kind == "member":
		err = o.SetMember(key, ln.Name, item)
	case ln.Item != "":
		err = o.PushItem(item)
	case value != nil:
		err = o.Push(value)
	default:
		l.value, err = newPendingValue(*ln.Size, o.Push)
	}
	return err
}

// entry returns the directory of a path, and what that holds under its name, if anything.
func (l *loader) entry(name string) (dir, o *coffer.Object, err error) {
	if name == "." {
		return nil, l.top, nil
	}
	if dir, err = l.top.Create(path.Dir(name), nil); err == nil {
		o, err = dir.Child(path.Base(name))
	}
	if dir != nil && errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return dir, o, err
}

func (l *loader) loadLink(name, target string) error {
	_, first, err := l.entry(target)
	if err == nil && first == nil {
		err = fmt.Errorf("the link's target %.200q is not there yet", target)
	}
	if err != nil {
		return err
	}
	dir, old, err := l.entry(name)
	if err != nil || dir == nil {
		return cmp.Or(err, errors.New("the top cannot be a link"))
	}
	if old != nil {
		a, errA := old.Info()
		b, errB := first.Info()
		if errA == nil && errB == nil && a.ID == b.ID {
			return nil
		}
	}
	return dir.LinkChild(path.Base(name), first)
}

func (l *loader) loadObject(name string, ln *line) error {
	dir, o, err := l.entry(name)
	if err != nil {
		return err
	}
	meta := coffer.Meta{Mode: fs.ModeDir | 0o755, ModTime: time.Now()}
	if o != nil {
		info, err := o.Info()
		if err != nil {
			return err
		}
		meta = info.Meta
	}
	if err := ln.applyTo(&meta); err != nil {
		return err
	}
	if o == nil {
		o, err = dir.NewChild(path.Base(name), meta)
	} else {
		err = o.SetMeta(meta)
	}
	if err == nil && ln.Hashed != nil {
		_, err = o.Create(".", &coffer.ObjectOptions{Hashed: *ln.Hashed, BlockSize: ln.BlockSize, KeyOrder: ln.KeyOrder, ItemOrder: ln.ItemOrder})
	}
	if ln.Changes > 0 {
		l.history = &pendingHistory{size: ln.Size, views: map[string]weave.Set{}}
	} else if err == nil {
		err = resize(o, ln.Size)
	}
	if ln.Seconds != nil {
		l.times = append(l.times, pendingTime{o, meta.ModTime})
	}
	l.path, l.object = name, o
	return err
}

// resize makes the content a hole of a size, if there is one.
func resize(o *coffer.Object, size *int64) error {
	if size == nil {
		return nil
	}
	return errors.Join(o.SetContent(nil), o.File().Truncate(*size))
}
