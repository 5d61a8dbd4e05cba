package storage

import (
	"strconv"
	"sync"
)

// reserved has the places that wait to be resolved, by their reserved names.
var reserved = struct {
	sync.Mutex
	places map[string]namedPlace
	serial uint64
}{places: map[string]namedPlace{}}

type namedPlace struct {
	name  string
	place Place
}

// Named returns a reserved name that stands for a place once, wherever package coffer
// takes a path. Errors will call the place by name. That is how this module opens and
// copies coffers on storage of its own, with no promise to other programs.
func Named(name string, place Place) string {
	reserved.Lock()
	defer reserved.Unlock()
	reserved.serial++
	path := "\x00" + strconv.FormatUint(reserved.serial, 10) // no path of a host has a NUL
	reserved.places[path] = namedPlace{name, place}
	return path
}

// Resolve returns the place that a path means, and its name for errors. A path
// that is not from [Named] is left to host.
func Resolve(path string, host func(path string) (Place, error)) (name string, _ Place, _ error) {
	reserved.Lock()
	named, found := reserved.places[path]
	delete(reserved.places, path)
	if reserved.Unlock(); found {
		return named.name, named.place, nil
	}
	place, err := host(path)
	return path, place, err
}
