// Package textfile reads lines of text as people save them.
package textfile

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Lines returns a scanner for lines of up to limit bytes that end in LF, CRLF or
// CR. A byte-order mark is dropped, and UTF-16, marked or starting in ASCII,
// becomes UTF-8. Other bytes pass unchanged.
func Lines(r io.Reader, limit int) *bufio.Scanner {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(3) // an error comes up again when the lines are read
	switch r = buffered; {
	case bytes.HasPrefix(start, []byte("\xEF\xBB\xBF")):
		_, _ = buffered.Discard(3)
	case len(start) < 2:
	case start[0] == 0xFF && start[1] == 0xFE || start[0] != 0 && start[1] == 0:
		r = transform.NewReader(r, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case start[0] == 0xFE && start[1] == 0xFF || start[0] == 0 && start[1] != 0:
		r = transform.NewReader(r, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	}
	scanner := bufio.NewScanner(r)
	scanner.Buffer(nil, limit)
	searched := 0 // so that a long line is not searched again after each read
	scanner.Split(func(data []byte, atEOF bool) (advance int, line []byte, _ error) {
		end := len(data)
		if i := bytes.IndexAny(data[searched:], "\r\n"); i >= 0 {
			end = searched + i
		}
		if searched = end; len(data) == 0 || !atEOF && (end == len(data) || end == len(data)-1 && data[end] == '\r') {
			return 0, nil, nil
		}
		if searched, advance = 0, min(end+1, len(data)); bytes.HasPrefix(data[end:], []byte("\r\n")) {
			advance++
		}
		return advance, data[:end], nil
	})
	return scanner
}
