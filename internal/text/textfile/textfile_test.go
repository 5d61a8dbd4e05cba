package textfile

import (
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestLinesAsPeopleSaveThem(t *testing.T) {
	for _, saved := range []string{
		"a\n\né\n", "a\r\n\r\né\r\n", "a\r\ré\r", "a\n\r\né", "\xEF\xBB\xBFa\n\né",
		"\xFF\xFEa\x00\r\x00\n\x00\n\x00\xE9\x00", "a\x00\n\x00\n\x00\xE9\x00", "\xFE\xFF\x00a\x00\n\x00\n\x00\xE9", "\x00a\x00\n\x00\n\x00\xE9",
	} {
		var lines []string
		scanner := Lines(iotest.OneByteReader(strings.NewReader(saved)), 100)
		for scanner.Scan() {
			lines = append(lines, scanner.Text())
		}
		if !slices.Equal(lines, []string{"a", "", "é"}) || scanner.Err() != nil {
			t.Errorf("%q gives %q, %v", saved, lines, scanner.Err())
		}
	}
}
