package hostfile

import (
	"os"
	"regexp"
	"strconv"
	"strings"
)

// A Mount is a filesystem, or a part of one, at a directory of the host.
type Mount struct {
	Dir          string
	Device       string // the same wherever one filesystem is mounted
	Root         string // the path in the filesystem that Dir shows
	Type, Source string
}

var mountEscape = regexp.MustCompile(`\\[0-7]{3}`)

// Mounts lists the mounts, each after any that it hides. Only Linux has the list.
func Mounts() (mounts []Mount) {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	unescape := func(field string) string {
		return mountEscape.ReplaceAllStringFunc(field, func(escape string) string {
			c, _ := strconv.ParseUint(escape[1:], 8, 8)
			return string([]byte{byte(c)})
		})
	}
	for line := range strings.Lines(string(table)) {
		before, after, _ := strings.Cut(line, " - ")
		if place, kind := strings.Split(before, " "), strings.Split(after, " "); len(place) > 4 && len(kind) > 1 {
			mounts = append(mounts, Mount{Dir: unescape(place[4]), Device: place[2], Root: unescape(place[3]), Type: kind[0], Source: unescape(kind[1])})
		}
	}
	return mounts
}
