package vfn

// An entry is what the map knows of one file. A plain name has one only for
// the sake of its attributes.
type entry struct {
	host, name string
	attributes
}

type attributes struct {
	protected bool
	id        string // set on a subfile, so that a later namesake is not taken for it
	subfiles  []subfile
}

type subfile struct {
	id   string
	path string // of true names, relative to the parent's directory
}

func (a *attributes) empty() bool { return !a.protected && a.id == "" && len(a.subfiles) == 0 }

// A table is a map file in memory. Names are unique in it, and so are hosts.
type table struct {
	entries []*entry // in file order; those no longer in byName were dropped
	byName  map[string]*entry
	byHost  map[string]*entry
	dirty   bool

	chainEnds map[string]string // what permute has found
}

func newTable(size int) *table {
	return &table{byName: make(map[string]*entry, size), byHost: make(map[string]*entry, size)}
}

// put adds e, whose name and host must both be free.
func (t *table) put(e *entry) {
	t.entries = append(t.entries, e)
	t.byName[e.name], t.byHost[e.host] = e, e
	t.dirty = true
}

func (t *table) drop(e *entry) {
	delete(t.byName, e.name)
	delete(t.byHost, e.host)
	t.dirty = true
}

// all yields the entries in file order. They may be dropped meanwhile.
func (t *table) all(yield func(*entry) bool) {
	for _, e := range t.entries {
		if t.byName[e.name] == e && !yield(e) {
			return
		}
	}
}
