//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"maps"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// When a directory is renamed, each file in it leaves one path and takes another.

// maxPathDepth ends a path whose directories, as the kernel last saw them, form a
// loop. Another process can cause that by renaming them.
const maxPathDepth = 1 << 14

// placeAt notes where the kernel has found or put a node. Only a directory has one place.
func (n *node) placeAt(dir *node, name string) {
	if n.attr.IsDir() {
		n.dir, n.name = dir, name
	}
}

// pathTo returns the path in the mount of a directory's child.
func (n *node) pathTo(name string) string {
	names := []string{name}
	for ; n.dir != nil && len(names) < maxPathDepth; n = n.dir {
		names = append(names, n.name)
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}

// legacies returns the files with a legacy in a directory's tree, by their paths in it.
func (f *fileSystem) legacies(id uint64) map[string]coffer.Info {
	type directory struct {
		path string
		id   uint64
	}
	found, seen := map[string]coffer.Info{}, map[uint64]bool{id: true}
	for todo := []directory{{".", id}}; len(todo) > 0; todo = todo[1:] {
		dir := todo[0]
		if f.plain[dir.id] {
			continue
		}
		var children []coffer.Info
		// What cannot be listed still moves with its directory, so nothing is lost.
		_ = f.iterate(&node{key: key{object: dir.id}}, func(o *coffer.Object) error {
			children = children[:0]
			for child, err := range o.Children("") {
				if err != nil {
					children = nil
					return err
				}
				if info, err := child.Info(); err == nil && (info.Children > 0 || hasLegacy(&info)) {
					children = append(children, info)
				}
			}
			return nil
		})
		for _, info := range children {
			if path := posix.Join(dir.path, info.Name); info.Children == 0 {
				found[path] = info
			} else if !seen[info.ID] {
				seen[info.ID], todo = true, append(todo, directory{path, info.ID})
			}
		}
	}
	if len(found) == 0 {
		f.plain[id] = true
	}
	return found
}

// moveTree sees to the vacancies of a directory that has been renamed, and that held
// some legacies. It reports whether a file has inherited.
func (f *fileSystem) moveTree(dir *coffer.Object, from, to string, held map[string]coffer.Info) (inherited bool, _ error) {
	for path, v := range maps.Clone(f.vacancies) {
		// What was vacant in it is now so under both paths.
		if below, ok := strings.CutPrefix(path, from+"/"); ok {
			if _, taken := f.vacancies[to+"/"+below]; !taken {
				v.removed = false
				f.addVacancy(to+"/"+below, v)
			}
		} else if below, ok := strings.CutPrefix(path, to+"/"); ok {
			heir, info := regularFileAt(dir, below)
			if heir == nil {
				continue
			}
			has, err := f.succeed(path, heir, info.ID)
			if inherited = inherited || has; err != nil {
				return inherited, err
			}
		}
	}
	for below, info := range held {
		f.vacate(from+"/"+below, &info, false)
	}
	return inherited, nil
}

// regularFileAt follows no link, and returns nil if there is no such file.
func regularFileAt(o *coffer.Object, path string) (_ *coffer.Object, info coffer.Info) {
	var err error
	for name := range strings.SplitSeq(path, "/") {
		if o, err = o.Child(name); err != nil {
			return nil, info
		}
	}
	if info, err = o.Info(); err != nil || !info.Mode.IsRegular() {
		return nil, info
	}
	return o, info
}
