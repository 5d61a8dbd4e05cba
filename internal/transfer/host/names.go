package host

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/vfn"
)

type mappedName struct{ actual, host string }

func list(dir *os.Root) ([]string, error) {
	f, err := dir.OpenFile(".", os.O_RDONLY|openFlags, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(-1)
}

// trueNames puts the listing of a directory below root in order of the true names.
// With [vfn.ErrDamaged] the list is still valid, and has the host's names.
func trueNames(root *os.Root, dir string, hosts []string) ([]mappedName, error) {
	actual, err := vfn.TrueNames(root, dir, hosts)
	if err != nil && !errors.Is(err, vfn.ErrDamaged) {
		return nil, err
	}
	names := make([]mappedName, 0, len(hosts))
	for i, name := range actual {
		if name != "" {
			names = append(names, mappedName{name, hosts[i]})
		}
	}
	slices.SortFunc(names, func(a, b mappedName) int { return strings.Compare(a.actual, b.actual) })
	return slices.Compact(names), err // a name that is made again meanwhile may be listed twice
}

// openMapped opens a directory, which is empty or ends in a separator, if it has
// a name map. Otherwise it returns nil.
func openMapped(dir string) *os.Root {
	for _, name := range []string{vfn.MapName, strings.ToLower(vfn.MapName)} {
		if _, err := os.Lstat(dir + name); err == nil {
			root, _ := os.OpenRoot(dir + ".")
			return root
		}
	}
	return nil
}

// mappedNames is trueNames for a directory that has a readable map, and otherwise nil.
func mappedNames(dir string) (names []mappedName) {
	if root := openMapped(dir); root != nil {
		defer root.Close()
		if hosts, err := list(root); err == nil {
			names, _ = trueNames(root, ".", hosts)
		}
	}
	return names
}

// TrueName returns the true name of the file at a path.
func TrueName(path string) string {
	dir, name := filepath.Split(strings.TrimRight(filepath.ToSlash(path), "/"))
	for _, mapped := range mappedNames(dir) {
		if mapped.host == name {
			return mapped.actual
		}
	}
	return filepath.Base(path)
}

// StandIn returns the host's name for a name in dir, which is empty or ends in a
// separator. A file that the host has under exactly that name comes first.
func StandIn(dir, name string) string {
	standIn := name
	for _, mapped := range mappedNames(dir) {
		if mapped.host == name {
			return name
		} else if mapped.actual == name {
			standIn = mapped.host
		}
	}
	return standIn
}

// trueTarget reads a link that is the top of a tree.
func trueTarget(path string) (string, error) {
	target, err := os.Readlink(path)
	if err != nil {
		return "", err
	}
	dir, name := filepath.Split(path)
	root, err := os.OpenRoot(dir + ".")
	if err != nil {
		return target, nil //nolint:nilerr // a directory that cannot be read shows no map
	}
	defer root.Close()
	return vfn.NewLinks(root).FromHost(name, filepath.ToSlash(target))
}
