package web

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io/fs"
	"path"
	"strconv"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cofferfs/coffer"
)

const (
	pageRows = 100

	// scanTime is how long one request searches before it says how far it got.
	scanTime = 250 * time.Millisecond

	maxSearchedValue = 16 << 10 // larger values are neither searched nor excerpted
	maxExcerpt       = 400
)

// A row is one child of a directory, or one entry of another facet.
type row struct {
	// Mark is the place after which a listing goes on.
	Mark   string   `json:"mark"`
	Object *summary `json:"object,omitempty"`
	Key    string   `json:"key,omitzero"`
	KeyCut bool     `json:"keyCut,omitzero"`
	Value  string   `json:"value,omitzero"` // its start
	Size   int64    `json:"size,omitzero"`
	Item   string   `json:"item,omitzero"` // JavaScript's numbers lack bits
	Name   uint64   `json:"name,string"`
	Error  string   `json:"error,omitzero"`
}

// A listing is one page of a facet.
type listing struct {
	Rows []row `json:"rows"`
	// Next is where to go on, or empty at the end. A search that ran out of time
	// has one even though its page is not full.
	Next    string `json:"next"`
	Scanned int    `json:"scanned"`

	search   []byte
	byPrefix bool
	after    string
	deadline time.Time
}

// list answers with a page of the parameter "facet" that starts behind "after".
// It has what contains "q" in any letter case, or if "match" is "prefix", starts with it.
func list(q *request) (any, error) {
	n, err := q.target()
	if err != nil {
		return nil, err
	}
	l := &listing{Rows: []row{}, search: []byte(q.query.Get("q")), byPrefix: q.query.Get("match") == "prefix", deadline: time.Now().Add(scanTime)}
	if !l.byPrefix {
		l.search = fold(l.search)
	}
	if l.after, err = decodeMark(q.query.Get("after")); err != nil {
		return nil, err
	}
	facet := q.query.Get("facet")
	if facet == "children" {
		return l, l.children(n.Object)
	}
	c, err := cursorOf(n.Object, facet)
	if err != nil {
		return nil, err
	}
	options := n.Info().Options
	return l, l.entries(c, facet == "stack", !options.Hashed && options.KeyOrder == "")
}

func cursorOf(o *coffer.Object, facet string) (*coffer.Cursor, error) {
	switch facet {
	case "keys":
		return o.Cursor(), nil
	case "items":
		return o.ItemCursor(), nil
	case "members":
		return o.MemberCursor(), nil
	case "stack":
		return o.StackCursor(), nil
	}
	return nil, badRequest("there is no facet %q; try keys, items, members or stack", facet)
}

// Marks start with a letter, because that of an empty key would mean "none".
func encodeMark(mark string) string { return "m" + base64.RawURLEncoding.EncodeToString([]byte(mark)) }

// decodeMark keeps that letter.
func decodeMark(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	mark, err := base64.RawURLEncoding.DecodeString(text[1:])
	if err != nil || text[0] != 'm' {
		return "", badRequest("%q is not a place in a listing; start from its first page", text)
	}
	return "m" + string(mark), nil
}

func (l *listing) children(dir *coffer.Object) error {
	after := l.after[min(1, len(l.after)):]
	if prefix := string(l.search); l.byPrefix && after < prefix {
		after = prefix
		if exact, err := dir.Child(prefix); err == nil {
			l.addChild(exact)
		} else if errors.Is(err, coffer.ErrDamaged) {
			return err
		}
	}
	for child, err := range dir.Children(after) {
		var name string
		switch failed, ok := errors.AsType[*fs.PathError](err); {
		case err == nil:
			name = path.Base(child.Path())
		case ok && failed.Path != dir.Path():
			name = path.Base(failed.Path)
		default:
			return err
		}
		matches := l.matches([]byte(name))
		switch {
		case l.byPrefix && !matches || matches && l.isFull():
			return nil
		case matches && err != nil:
			l.Rows = append(l.Rows, row{Mark: encodeMark(name), Key: escape(name), Error: err.Error()})
		case matches:
			l.addChild(child)
		}
		if l.isLate() {
			l.Next = encodeMark(name)
			break
		}
	}
	return nil
}

func (l *listing) addChild(child *coffer.Object) {
	name := path.Base(child.Path())
	r := row{Mark: encodeMark(name), Key: escape(name)}
	if info, err := child.Info(); err != nil {
		r.Error = err.Error()
	} else {
		r.Object = summarize(info)
	}
	l.Rows = append(l.Rows, r)
}

// entries lists a stack from its top, and any other facet from its start.
func (l *listing) entries(c *coffer.Cursor, isStack, inByteOrder bool) error {
	step, seeks := c.Next, l.byPrefix && inByteOrder && !isStack && len(l.search) > 0
	if isStack {
		step = c.Prev
	}
	var more bool
	switch {
	case l.after != "":
		mark := coffer.Mark(l.after[1:])
		if more = c.SeekMark(mark); more && (isStack || c.Mark() == mark) {
			more = step()
		} else if isStack && c.Err() == nil {
			more = c.Last() // the marked entry has been popped
		}
	case isStack:
		more = c.Last()
	case seeks:
		more = c.Seek(l.search)
	default:
		more = c.First()
	}
	for ; more; more = step() {
		e := c.Entry()
		value, err := smallValue(e)
		matches := l.matches(e.Key) || (isStack || !l.byPrefix) &&
			(l.matches(value) || e.IsItem && l.matches(strconv.AppendUint(nil, e.Item, 10)))
		if seeks && !matches || matches && l.isFull() {
			break
		}
		if matches {
			r := entryRow(e, value, err)
			r.Mark = encodeMark(string(c.Mark()))
			l.Rows = append(l.Rows, r)
		}
		if l.isLate() {
			l.Next = encodeMark(string(c.Mark()))
			break
		}
	}
	return c.Err()
}

// isFull reports whether the page has no room for a row that was found, and if so ends it.
func (l *listing) isFull() bool {
	if len(l.Rows) == pageRows {
		l.Next = l.Rows[pageRows-1].Mark
	}
	return l.Next != ""
}

// isLate counts an entry, and reports whether the time is up.
func (l *listing) isLate() bool {
	l.Scanned++
	return l.Scanned%(2*pageRows) == 0 && time.Now().After(l.deadline)
}

func (l *listing) matches(text []byte) bool {
	if l.byPrefix || len(l.search) == 0 {
		return bytes.HasPrefix(text, l.search)
	}
	return bytes.Contains(fold(text), l.search)
}

// fold lowers the letter case, and unlike bytes.ToLower keeps bytes that are not UTF-8.
func fold(text []byte) []byte {
	if utf8.Valid(text) {
		return bytes.ToLower(text)
	}
	folded := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError {
			folded = append(folded, text[:size]...)
		} else {
			folded = utf8.AppendRune(folded, unicode.ToLower(r))
		}
		text = text[size:]
	}
	return folded
}

func smallValue(e coffer.Entry) ([]byte, error) {
	if e.IsItem || e.Size() > maxSearchedValue {
		return nil, nil
	}
	return e.Value()
}

func entryRow(e coffer.Entry, value []byte, err error) row {
	r := row{Key: escape(clip(e.Key, maxExcerpt)), KeyCut: len(e.Key) > maxExcerpt, Value: escape(clip(value, maxExcerpt)), Size: e.Size(), Name: e.Number}
	if e.IsItem {
		r.Item = strconv.FormatUint(e.Item, 10)
	}
	if err != nil {
		r.Error = err.Error()
	}
	return r
}

// clip cuts text to at most limit bytes, between two characters if it is UTF-8.
func clip[T string | []byte](text T, limit int) T {
	if len(text) <= limit {
		return text
	}
	for end := limit; end > limit-utf8.UTFMax; end-- {
		if utf8.RuneStart(text[end]) {
			return text[:end]
		}
	}
	return text[:limit]
}
