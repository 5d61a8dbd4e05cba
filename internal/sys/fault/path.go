package fault

import (
	"errors"
	"io/fs"
	"os"
	"strings"
)

// The classes of a path that leads to the wrong kind of thing, on any host.
var (
	ErrIsDir  = errors.New("is a directory")
	ErrNotDir = errors.New("not a directory")
)

// At gives err an operation and a path, in place of any that it has. It returns
// a [*fs.PathError], or nil for nil.
func At(op, path string, err error) error { return About(op, path, Bare(err)) }

// About is [At], but keeps what err says of another path.
func About(op, path string, err error) error {
	if err == nil {
		return nil
	}
	if named, ok := err.(*fs.PathError); ok && named.Path == path { //nolint:errorlint // only the outermost name counts
		err = named.Err
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

// Bare returns err without its operation and path, which may be that of a
// temporary file.
func Bare(err error) error {
	switch named := err.(type) { //nolint:errorlint // a wrapped error explains itself and stays whole
	case *fs.PathError:
		return named.Err
	case *os.LinkError:
		return named.Err
	}
	return err
}

// Within puts the name of a coffer or an archive in front of the path inside it
// that err names.
func Within(file string, err error) error {
	named, ok := err.(*fs.PathError) //nolint:errorlint // only the outermost name is rewritten
	if !ok || file == "" || named.Path == file || strings.HasPrefix(named.Path, file+"/") {
		return err
	}
	if named.Path != "." && named.Path != "" {
		file += "/" + named.Path
	}
	return &fs.PathError{Op: named.Op, Path: file, Err: named.Err}
}
