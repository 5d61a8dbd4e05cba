package hostfile

import (
	"os"
)

// SameFile reports whether two paths lead to one file that exists.
func SameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// EndsInSlash reports whether a path ends in one of the host's separators.
func EndsInSlash(path string) bool { return path != "" && os.IsPathSeparator(path[len(path)-1]) }

// TrimSlashes takes the separators off the end of any path but the root.
func TrimSlashes(path string) string {
	for len(path) > 1 && EndsInSlash(path) {
		path = path[:len(path)-1]
	}
	return path
}
