package linediff

import (
	"slices"
	"strings"
)

// Split cuts text after each LF, CRLF and lone CR. Lines keep their ends; only
// the last may have none.
func Split(text string) []string { return AppendLines(nil, text) }

// AppendLines is Split onto the end of lines.
func AppendLines(lines []string, text string) []string {
	lines = slices.Grow(lines, strings.Count(text, "\n")+1)
	if !strings.Contains(text, "\r") {
		return slices.AppendSeq(lines, strings.Lines(text))
	}
	start := 0
	for i := range len(text) {
		if text[i] == '\n' || text[i] == '\r' && !strings.HasPrefix(text[i+1:], "\n") {
			lines, start = append(lines, text[start:i+1]), i+1
		}
	}
	if start < len(text) {
		lines = append(lines, text[start:])
	}
	return lines
}

func splitLF(text string) []string {
	return slices.AppendSeq(make([]string, 0, strings.Count(text, "\n")+1), strings.Lines(text))
}

// CutEnd separates a line from its LF, CRLF or CR.
func CutEnd(line string) (content, end string) {
	content = strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
	return content, line[len(content):]
}
