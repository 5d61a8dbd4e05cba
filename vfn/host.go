package vfn

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

// display gives a host path as the user knows it.
func display(root *os.Root, path string) string { return filepath.Join(root.Name(), path) }

func listHost(root *os.Root, dir string) ([]string, error) {
	// The final dot fails at once on anything but a directory; a pipe would block.
	f, err := root.Open(dir + "/.")
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(-1)
}

// absent reports whether path certainly names nothing.
func absent(root *os.Root, path string) bool {
	_, err := root.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// tokenLength leaves room for one more character in an 8.3 name.
const tokenLength = 7

// newToken returns a random word that every host accepts.
func newToken() string {
	var token [tokenLength]byte
	for i := range token {
		token[i] = tagDigits[rand.IntN(len(tagDigits))]
	}
	return string(token[:])
}

func isToken(s string) bool { return len(s) == tokenLength && strings.Trim(s, tagDigits) == "" }
