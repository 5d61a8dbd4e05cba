// Package isotime reads dates and times as ISO 8601 writes them, and as people shorten that.
package isotime

import (
	"strings"
	"time"
)

// Parse reads a date, alone or with a time to the minute, the second or less, after a
// T or a space. Without a zone it is local. A date alone means the start of that day.
func Parse(text string) (time.Time, bool) {
	if day, err := time.ParseInLocation(time.DateOnly, text, time.Local); err == nil {
		return day, true
	}
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, clock := range [...]string{"T15:04", "T15:04:05"} {
		for _, zone := range [...]string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700"} {
			if t, err := time.ParseInLocation(time.DateOnly+clock+zone, text, time.Local); err == nil {
				return t, true
			}
		}
	}
	return time.Time{}, false
}

// End is Parse for a limit. A date alone means the last instant of that day, and a time
// in whole seconds the last of that second, since listings show no fractions.
func End(text string) (time.Time, bool) {
	t, ok := Parse(text)
	switch {
	case len(text) == len(time.DateOnly):
		t = t.AddDate(0, 0, 1).Add(-1)
	case !strings.ContainsAny(text, ".,"):
		t = t.Add(time.Second - 1)
	}
	return t, ok
}
