package web

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"path"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

const (
	sniffSize       = 512
	maxPreview      = 1 << 20
	maxPreviewLines = 10_000
	maxLineSize     = 4000
	hexSize         = 1024
)

type previewInfo struct {
	Key      *string  `json:"key,omitempty"` // of a value
	KeyCut   bool     `json:"keyCut,omitzero"`
	Size     int64    `json:"size"`
	Picture  bool     `json:"picture,omitzero"`
	Encoding string   `json:"encoding,omitzero"` // of text
	Lines    []string `json:"lines,omitempty"`
	Hex      string   `json:"hex,omitzero"`
	Cut      bool     `json:"cut,omitzero"` // there is more than is shown
}

// preview answers with the start of what /raw/ would send.
func preview(q *request) (any, error) {
	c, err := q.content()
	if err != nil {
		return nil, err
	}
	data, err := c.start(sniffSize)
	if err != nil {
		return nil, err
	}
	picture := pictureType(c.name, data)
	p := previewInfo{Size: c.Size(), Picture: picture != ""}
	if q.query.Has("entry") {
		p.Key, p.KeyCut = new(escape(clip(c.name, maxExcerpt))), len(c.name) > maxExcerpt
	}
	if p.Picture && picture != svgType {
		return p, nil
	}
	if data, err = c.start(maxPreview); err != nil {
		return nil, err
	}
	encoding, isText := linediff.Detect(data)
	if !isText {
		p.Hex, p.Cut = hex.Dump(data[:min(len(data), hexSize)]), p.Size > hexSize
		return p, nil
	}
	text := encoding.Decode(data)
	if p.Cut = int64(len(data)) < p.Size; p.Cut {
		text = clip(text, len(text)-utf8.UTFMax)
	}
	lines := linediff.Split(text)
	p.Cut, p.Encoding = p.Cut || len(lines) > maxPreviewLines, encodingName(encoding, text)
	for _, line := range lines[:min(len(lines), maxPreviewLines)] {
		p.Lines = append(p.Lines, shownLine(line))
	}
	return p, nil
}

func (c content) start(size int64) ([]byte, error) {
	data := make([]byte, min(size, c.Size()))
	n, err := c.ReadAt(data, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return data[:n], err
}

func encodingName(encoding linediff.Encoding, text string) string {
	switch {
	case encoding != linediff.Plain && encoding != linediff.UTF8Marked:
		return "UTF-16"
	case utf8.ValidString(text):
		return "UTF-8"
	}
	return "not UTF-8, shown as Windows-1252"
}

// shownLine returns a line without its end, in UTF-8 and of a length that a page can lay out.
func shownLine(line string) string {
	line, _ = linediff.CutEnd(line)
	shown := clip(line, maxLineSize)
	cut := len(shown) < len(line)
	if !utf8.ValidString(shown) {
		shown, _ = charmap.Windows1252.NewDecoder().String(shown) // every byte has a character
	}
	if cut {
		shown += " …"
	}
	return shown
}

const svgType = "image/svg+xml"

// pictureType returns the media type of a picture that browsers draw, or "".
func pictureType(name string, start []byte) string {
	switch sniffed := http.DetectContentType(start); {
	case sniffed == "image/bmp" && bytes.IndexByte(start, 0) < 0: // text that starts with "BM"
		return ""
	case strings.HasPrefix(sniffed, "image/"):
		return sniffed
	case len(start) >= 12 && string(start[4:12]) == "ftypavif":
		return "image/avif"
	case strings.EqualFold(path.Ext(name), ".svg"):
		return svgType
	}
	return ""
}
