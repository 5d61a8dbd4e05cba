package dump

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/weave"
)

// A line has the fields of every type of line.
type line struct {
	Type         string  `json:"type"`
	Path         *string `json:"path"`
	PathBase64   []byte  `json:"path_base64"`
	Key          *string `json:"key"`
	KeyBase64    []byte  `json:"key_base64"`
	Value        *string `json:"value"`
	ValueBase64  []byte  `json:"value_base64"`
	Target       *string `json:"target"`
	TargetBase64 []byte  `json:"target_base64"`

	Item   json.Number `json:"item"`
	Name   uint64      `json:"name"`
	Offset int64       `json:"offset"`
	Size   *int64      `json:"size"`

	Kind        string  `json:"kind"`
	Mode        string  `json:"mode"`
	UID         *uint32 `json:"uid"`
	GID         *uint32 `json:"gid"`
	Seconds     *int64  `json:"mtime"`
	Nanoseconds int64   `json:"mtime_ns"`
	Device      uint64  `json:"device"`
	Hashed      *bool   `json:"hashed"`
	BlockSize   int     `json:"block_size"`
	KeyOrder    string  `json:"key_order"`
	ItemOrder   string  `json:"item_order"`

	Changes      int        `json:"changes"`
	Change       int        `json:"change"`
	Author       *string    `json:"author"`
	AuthorBase64 []byte     `json:"author_base64"`
	Set          *weave.Set `json:"set"`
}

// either returns a field's bytes, or nil if the line lacks it.
func either(text *string, exact []byte) []byte {
	if exact != nil || text == nil {
		return exact
	}
	return append([]byte{}, *text...)
}

func parse(text []byte) (ln line, _ error) {
	if !utf8.Valid(text) {
		return ln, fault.Errorf("not UTF-8; save the file as UTF-8, or give such bytes in a _base64 field")
	}
	if !bytes.HasPrefix(text, []byte("{")) {
		return ln, fault.Errorf("not one JSON object of a dump; each line must be a whole {...}, as jq -c '.[]' makes of an array")
	}
	err := json.Unmarshal(text, &ln)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return ln, fmt.Errorf("the field %q cannot be a JSON %s", wrong.Field, wrong.Value)
	}
	if err == nil {
		err = checkFieldNames(text)
	}
	if err != nil {
		return ln, fmt.Errorf("not one JSON object of a dump: %w", err)
	}
	if hasLoneSurrogate(text) {
		return ln, errors.New(`a \u escape is half of a surrogate pair; give bytes that are not text in a _base64 field`)
	}
	return ln, nil
}

var fieldNames = sync.OnceValue(func() map[string]bool {
	names := map[string]bool{}
	for field := range reflect.TypeFor[line]().Fields() {
		names[field.Tag.Get("json")] = true
	}
	return names
})

// checkFieldNames refuses a field of valid JSON that no line has. A [json.Decoder]
// can too, but would first copy the line into a buffer that it keeps doubling.
func checkFieldNames(text []byte) error {
	for {
		var quoted []byte
		if quoted, text = nextString(text); quoted == nil {
			return nil
		}
		if !bytes.HasPrefix(bytes.TrimSpace(text), []byte(":")) || fieldNames()[string(quoted[1:len(quoted)-1])] {
			continue
		}
		var name string // it may have escapes, and its case does not count
		if json.Unmarshal(quoted, &name) != nil || !fieldNames()[strings.ToLower(name)] {
			return fmt.Errorf("unknown field %.80q", name)
		}
	}
}

// nextString returns the first string of valid JSON, in its quotes, and what follows it.
func nextString(text []byte) (quoted, rest []byte) {
	start := bytes.IndexByte(text, '"')
	if start < 0 {
		return nil, nil
	}
	for end := start + 1; ; end++ {
		end += bytes.IndexByte(text[end:], '"')
		if backslashes := end - len(bytes.TrimRight(text[:end], `\`)); backslashes%2 == 0 {
			return text[start : end+1], text[end+1:]
		}
	}
}

// hasLoneSurrogate reports whether valid JSON has a \u escape that is half a
// character. The decoder would turn all of them into U+FFFD, and so merge keys.
func hasLoneSurrogate(text []byte) bool {
	for {
		at := bytes.IndexByte(text, '\\')
		if at < 0 {
			return false
		}
		size := 2
		if first := unicodeEscape(text[at:]); utf16.IsSurrogate(first) {
			if utf16.DecodeRune(first, unicodeEscape(text[at+6:])) == unicode.ReplacementChar {
				return true
			}
			size = 12
		}
		text = text[at+size:]
	}
}

// unicodeEscape returns the number of the \u escape that text starts with, or 0.
func unicodeEscape(text []byte) rune {
	if len(text) < 6 || text[0] != '\\' || text[1] != 'u' {
		return 0
	}
	n, _ := strconv.ParseUint(string(text[2:6]), 16, 16)
	return rune(n)
}

func (ln *line) applyTo(meta *coffer.Meta) error {
	if ln.Kind != "" {
		kind, ok := vfs.ParseKind(ln.Kind)
		if !ok {
			return fmt.Errorf("the kind %.80q is unknown", ln.Kind)
		}
		meta.Mode = meta.Mode&^fs.ModeType | kind
		meta.Target, meta.Device = string(either(ln.Target, ln.TargetBase64)), ln.Device
	}
	if ln.Mode != "" {
		bits, err := strconv.ParseUint(ln.Mode, 8, 12)
		if err != nil {
			return fmt.Errorf("the mode %.80q is not up to four octal digits", ln.Mode)
		}
		meta.Mode = meta.Mode.Type() | posix.FromPermissions(uint32(bits))
	}
	if ln.Seconds != nil {
		meta.ModTime = time.Unix(*ln.Seconds, ln.Nanoseconds)
	}
	meta.UID, meta.GID = *cmp.Or(ln.UID, &meta.UID), *cmp.Or(ln.GID, &meta.GID)
	return nil
}
