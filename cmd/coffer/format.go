package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// shown returns a name as a listing prints it: as it is, unless that could be
// misread or would do something to a terminal, and then quoted as in Go.
func shown(name string) string {
	if name != "" && name[0] != '"' && !strings.Contains(name, "\t") && linediff.Escape(name) == name {
		return name
	}
	return strconv.Quote(name)
}

func formatTime(t time.Time) string { return t.Format("2006-01-02 15:04:05") }

func formatBytes(n int64) string {
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	value, unit := float64(n)/1000, 0
	for ; value >= 999.95; unit++ {
		value /= 1000
	}
	return fmt.Sprintf("%.1f %cB", value, "kMGTPE"[unit])
}

// count returns "1 key" or "2 keys".
func count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
