package linediff

import (
	"iter"
	"slices"
	"strings"
)

// Split cuts text after each LF, CRLF and lone CR. Lines keep their ends; only
// the last may have none.
func Split(text string) []string { return AppendLines(nil, text) }

// AppendLines is Split onto the end of lines.
func AppendLines(lines []string, text string) []string {
	return slices.AppendSeq(slices.Grow(lines, strings.Count(text, "\n")+1), Lines(text))
}

// Lines is Split one line at a time.
func Lines(text string) iter.Seq[string] {
	if !strings.Contains(text, "\r") {
		return strings.Lines(text)
	}
	return func(yield func(string) bool) {
		start := 0
		for i := range len(text) {
			if text[i] == '\n' || text[i] == '\r' && !strings.HasPrefix(text[i+1:], "\n") {
				if !yield(text[start : i+1]) {
					return
				}
				start = i + 1
			}
		}
		if start < len(text) {
			yield(text[start:])
		}
	}
}

func splitLF(text string) []string {
	return slices.AppendSeq(make([]string, 0, strings.Count(text, "\n")+1), strings.Lines(text))
}

// CutEnd separates a line from its LF, CRLF or CR.
func CutEnd(line string) (content, end string) {
	content = strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
	return content, line[len(content):]
}
