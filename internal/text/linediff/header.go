package linediff

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
)

// A Header says in git's way what a unified diff cannot: that a file is new, gone
// or a symbolic link, or has another mode. GNU patch and git apply both read it.
type Header struct {
	Path string
	From string // the old path, if it was renamed

	// OldMode and NewMode are as in stat(2), and 0 where the file is missing.
	OldMode, NewMode uint32

	// Empty says that a file that is new or gone has no content.
	Empty bool
}

// Write writes the header, which the file's unified diff may follow.
func (h Header) Write(w io.Writer, color bool) error {
	// By this name of the empty blob, patch tells removing a file from leaving it empty.
	const empty, missing = "e69de29", "0000000"
	p := printer{bufio.NewWriter(w), Options{Color: color}}
	p.line(bold, "diff --git ", quoteName("a/"+cmp.Or(h.From, h.Path))+" "+quoteName("b/"+h.Path))
	mode := func(label string, mode uint32) { p.line(bold, label, fmt.Sprintf(" %06o", mode)) }
	switch {
	case h.OldMode == 0:
		if mode("new file mode", h.NewMode); h.Empty {
			p.line(bold, "index ", missing+".."+empty)
		}
	case h.NewMode == 0:
		if mode("deleted file mode", h.OldMode); h.Empty {
			p.line(bold, "index ", empty+".."+missing)
		}
	case h.OldMode != h.NewMode:
		mode("old mode", h.OldMode)
		mode("new mode", h.NewMode)
	case h.NewMode&TypeLink == TypeLink: // only this line can say so, and its names are not checked
		mode("index 1111111..2222222", h.NewMode)
	}
	if h.From != "" {
		p.line(bold, "rename from ", quoteName(h.From))
		p.line(bold, "rename to ", quoteName(h.Path))
	}
	return p.out.Flush()
}

// The types in a header's modes.
const (
	TypeFile = 0o100000
	TypeLink = 0o120000
)
