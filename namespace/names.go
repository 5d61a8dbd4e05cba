package namespace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Level says who sees a defined name, and for how long. Where levels define
// the same name, the first one here wins.
type Level int

// The levels of defined names.
const (
	Process     Level = iota // this namespace, until it is closed
	Application              // every namespace of this App
	System                   // every namespace with this SystemFile
)

func (l Level) String() string {
	if l < Process || l > System {
		return fmt.Sprintf("Level(%d)", int(l))
	}
	return [...]string{"process", "application", "system"}[l]
}

// maxTranslations bounds a chain of names.
const maxTranslations = 64

// A Definition makes Name, at the start of a path, stand for Path. As Name$rest
// it is a logical directory.
type Definition struct {
	Name, Path string
	Level      Level
}

// table returns the object that keeps the names of a persistent level.
func (ns *Namespace) table(level Level) (p objectPlace, err error) {
	file := ns.options.SystemFile
	switch level {
	case System:
		p.inner = "names"
	case Application:
		if p.inner = "apps/" + ns.options.App + "/names"; ns.options.PermFile != "" {
			file = ns.options.PermFile
		}
	default:
		return p, fmt.Errorf("%w: %v", fs.ErrInvalid, level)
	}
	if file == "" {
		dir, err := os.UserConfigDir()
		if err != nil {
			return p, fault.New(fs.ErrNotExist, "there is no place for persistent names, as %v; name a file with $COFFER_NAMES or Options.SystemFile", err)
		}
		file = filepath.Join(dir, "coffer", "names.cff")
	}
	p.volume, err = ns.hostVolume(file)
	return p, err
}

// readTable calls fn unless the level has no table.
func (ns *Namespace) readTable(level Level, fn func(*coffer.Object) error) error {
	p, err := ns.table(level)
	if err == nil {
		// A home that cannot be entered holds no names.
		if _, err := os.Stat(p.volume.key); err != nil {
			return nil
		}
		err = (&Handle{p}).View(fn)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Define makes a name stand for a path, in place of any it stood for at that
// level. The path is translated whenever the name is used, so it may start with
// another name; a relative host path is then taken from the working directory.
func (ns *Namespace) Define(ctx context.Context, level Level, name, path string) error {
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\\$\x00") || isPredefined(name) || path == "" {
		return fault.New(fs.ErrInvalid, `%q cannot be defined; give a name that has no / \ or $ and is no predefined root, and a path for it`, name)
	}
	if level == Process {
		ns.mu.Lock()
		defer ns.mu.Unlock()
		ns.names[name] = path
		return nil
	}
	p, err := ns.table(level)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(p.volume.key), 0o777)
	}
	if err != nil {
		return err
	}
	return (&Handle{p}).Update(ctx, nil, func(o *coffer.Object) error { return o.Put([]byte(name), []byte(path)) })
}

// Undefine removes a name from one level.
func (ns *Namespace) Undefine(ctx context.Context, level Level, name string) error {
	if _, found, err := ns.lookupAt(level, name); !found {
		return cmp.Or(err, fault.New(fs.ErrNotExist, "%q is not defined at the %v level; 'coffer name list' shows the names and their levels", name, level))
	}
	if level == Process {
		ns.mu.Lock()
		defer ns.mu.Unlock()
		delete(ns.names, name)
		return nil
	}
	p, err := ns.table(level)
	if err != nil {
		return err
	}
	return (&Handle{p}).Update(ctx, nil, func(o *coffer.Object) error { return o.Delete([]byte(name)) })
}

// Definitions lists the defined names, by level and then by name.
func (ns *Namespace) Definitions() (list []Definition, _ error) {
	ns.mu.Lock()
	for _, name := range slices.Sorted(maps.Keys(ns.names)) {
		list = append(list, Definition{name, ns.names[name], Process})
	}
	ns.mu.Unlock()
	for _, level := range []Level{Application, System} {
		if err := ns.readTable(level, func(o *coffer.Object) error {
			for e, err := range o.Cursor().All() {
				path, valueErr := e.Value()
				if err := errors.Join(err, valueErr); err != nil {
					return err
				}
				list = append(list, Definition{string(e.Key), string(path), level})
			}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (ns *Namespace) lookupAt(level Level, name string) (path string, found bool, err error) {
	if level == Process {
		ns.mu.Lock()
		defer ns.mu.Unlock()
		path, found = ns.names[name]
		return path, found, nil
	}
	err = ns.readTable(level, func(o *coffer.Object) error {
		value, err := o.Get([]byte(name))
		path, found = string(value), err == nil
		return err
	})
	return path, found, err
}

// Resolve translates the defined names in a path.
//
// A first name that has a $ in it is left as it is if the host has a file of
// that name, or if what precedes the $ is not defined.
func (ns *Namespace) Resolve(path string) (string, error) {
	chain := []string{path}
	var used []string
	for {
		first, rest := cutName(path)
		name, below, logical := strings.Cut(first, "$")
		if logical {
			if _, err := os.Lstat(first); err == nil {
				return path, nil
			}
			rest = strings.TrimSuffix("/"+below, "/") + rest
		}
		if name == "" || name == "." || name == ".." || len(name) > coffer.MaxSortedKeySize || isPredefined(name) && !logical {
			return path, nil
		}
		target, found := name, isPredefined(name)
		for level := Process; level <= System && !found; level++ {
			var err error
			if target, found, err = ns.lookupAt(level, name); err != nil {
				return "", err
			}
		}
		if !found {
			return path, nil
		}
		if path = target; rest != "" {
			path = extend(target, rest)
		}
		chain = append(chain, path)
		if slices.Contains(used, name) {
			return "", fault.Errorf("%w: %s; remove or redefine one of them", ErrLoop, strings.Join(chain, " -> "))
		}
		if used = append(used, name); len(used) > maxTranslations {
			return "", fmt.Errorf("%w: %s goes through more than %d defined names", coffer.ErrTooLarge, chain[0], maxTranslations)
		}
	}
}
