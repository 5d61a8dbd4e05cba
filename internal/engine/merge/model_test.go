package merge_test

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	. "github.com/cofferfs/coffer/internal/testkit"
)

// A file of the model has three lines that change, between others that make it known under any name.
type file struct {
	path  string
	lines [3]int
	mode  fs.FileMode
}

func (f file) text(id int) string {
	var text strings.Builder
	for i, line := range f.lines {
		fmt.Fprintf(&text, "%d.%d: %d\n", id, i, line)
		for k := range 2 {
			fmt.Fprintf(&text, "this is the line %d.%d.%d, which stays\n", id, i, k)
		}
	}
	return text.String()
}

type key struct{ object, name string }

type state struct {
	files map[int]file
	keys  map[key]int
}

func valueOf(n int) []byte { return Noise(uint64(n), []int{5, 50, 20_000}[n%3]) }

// listing is what listingOf must give.
func (s state) listing() map[string]string {
	all := map[string]string{}
	for id, f := range s.files {
		all[f.path] = f.mode.String() + f.text(id)
	}
	for k, n := range s.keys {
		all[k.object+":"+k.name] = string(valueOf(n))
	}
	return all
}

func listingOf(tx *coffer.Tx) map[string]string {
	all := map[string]string{}
	Check(fs.WalkDir(tx.FS(), ".", func(path string, d fs.DirEntry, err error) error {
		o := Got(tx.Object(path))
		if !d.IsDir() && d.Name() != "keep" {
			all[path] = Got(d.Info()).Mode().String() + string(Got(o.Content()))
		}
		for e, err := range o.Cursor().All() {
			Check(err)
			all[path+":"+string(e.Key)] = string(Got(e.Value()))
		}
		return err
	}))
	return all
}

// A referee merges values, and counts the conflicts.
type referee struct {
	choice    coffer.Choice
	conflicts int
}

func three[T comparable](r *referee, base, ours, theirs T) T {
	switch {
	case theirs == base || theirs == ours:
		return ours
	case ours == base:
		return theirs
	}
	if r.conflicts++; r.choice == coffer.UseTheirs {
		return theirs
	}
	return ours
}

func (r *referee) merge(base, ours, theirs state) (merged state, unclear bool) {
	merged = state{map[int]file{}, map[key]int{}}
	ids, keys := maps.Clone(ours.files), maps.Clone(ours.keys)
	maps.Copy(ids, theirs.files)
	maps.Copy(keys, theirs.keys)
	for id := range ids {
		b, o, t := base.files[id], ours.files[id], theirs.files[id]
		var f file
		if b.path == "" && o.path != "" && t.path != "" && o != t {
			return merged, true // nothing says that these are one file
		}
		if before := r.conflicts; b.path == "" || o.path == "" || t.path == "" {
			f = three(r, b, o, t)
		} else if f.path = three(r, b.path, o.path, t.path); r.conflicts > before {
			f = three(r, b, o, t)
		} else {
			f.mode = three(r, b.mode, o.mode, t.mode)
			for i := range f.lines {
				f.lines[i] = three(r, b.lines[i], o.lines[i], t.lines[i])
			}
		}
		if f.path != "" {
			merged.files[id] = f
		}
	}
	for k := range keys {
		if n := three(r, base.keys[k], ours.keys[k], theirs.keys[k]); n != 0 {
			merged.keys[k] = n
		}
	}
	return merged, false
}

type replica struct {
	db   *coffer.DB
	head string
}

type world struct {
	*rand.Rand
	t        *testing.T
	replicas []*replica
	states   map[string]state // by snapshot id
	parents  map[string][]string
	serial   int
	outcomes map[string]int
}

func (w *world) next() int { w.serial++; return w.serial }

func (w *world) record(c *replica, s coffer.Snapshot, now state, parents ...string) {
	if _, known := w.states[s.ID]; !known {
		Equal(w.t, strings.Join(s.Parents(), " "), strings.Join(parents, " "))
		w.states[s.ID], w.parents[s.ID] = now, parents
	}
	c.head = s.ID
}

func (w *world) change(c *replica) {
	s := state{maps.Clone(w.states[c.head].files), maps.Clone(w.states[c.head].keys)}
	w.record(c, save(c.db, func(tx *coffer.Tx) {
		for range 1 + w.IntN(3) {
			if w.IntN(2) == 0 {
				w.changeFile(tx, s)
			} else {
				w.changeKey(tx, s)
			}
		}
	}), s, c.head)
}

func (w *world) changeFile(tx *coffer.Tx, s state) {
	id, newPath := w.next(), fmt.Sprintf("%c/%d", 'a'+w.IntN(2), w.next())
	f := file{path: newPath, mode: 0o644}
	if len(s.files) > 2+w.IntN(5) {
		id = slices.Sorted(maps.Keys(s.files))[w.IntN(len(s.files))]
		switch f = s.files[id]; w.IntN(9) {
		case 0:
			Check(tx.Remove(f.path))
			delete(s.files, id)
			return
		case 1:
			Check(tx.Rename(f.path, newPath))
			f.path = newPath
		case 2:
			Check(tx.Remove(f.path))
			f.path = newPath
		case 3:
			f.mode = 0o600 | fs.FileMode(w.IntN(8))
		default:
			f.lines[w.IntN(len(f.lines))] = w.next()
		}
	}
	s.files[id] = f
	write(tx, f.path, f.text(id))
	Check(Got(tx.Object(f.path)).Chmod(f.mode))
}

func (w *world) changeKey(tx *coffer.Tx, s state) {
	k, n := key{[]string{"sorted", "hashed"}[w.IntN(2)], fmt.Sprint(w.IntN(8))}, w.next()
	o := Got(tx.Object(k.object))
	switch old := s.keys[k]; {
	case old != 0 && w.IntN(3) == 0:
		Check(o.Delete([]byte(k.name)))
		delete(s.keys, k)
		return
	case old != 0 && old%3 == n%3:
		Got(Got(o.OpenValue([]byte(k.name))).WriteAt(valueOf(n), 0))
	default:
		Check(o.Put([]byte(k.name), valueOf(n)))
	}
	s.keys[k] = n
}

func (w *world) line(id string, into map[string]bool) map[string]bool {
	if !into[id] {
		into[id] = true
		for _, parent := range w.parents[id] {
			w.line(parent, into)
		}
	}
	return into
}

func (w *world) nearest(a, b string) []string {
	common, ofB := w.line(a, map[string]bool{}), w.line(b, map[string]bool{})
	maps.DeleteFunc(common, func(id string, _ bool) bool { return !ofB[id] })
	for _, id := range slices.Collect(maps.Keys(common)) {
		for _, parent := range w.parents[id] {
			delete(common, parent)
		}
	}
	return slices.Collect(maps.Keys(common))
}

func snapshots(db *coffer.DB) (all []coffer.Snapshot) {
	look(db, func(tx *coffer.Tx) { all = Got(tx.Snapshots()) })
	return all
}

func (c *replica) has(id string) bool {
	return slices.ContainsFunc(snapshots(c.db), func(s coffer.Snapshot) bool { return s.ID == id })
}

// expect runs a merge or a revert whose ancestor is known.
func (w *world) expect(c *replica, base, theirs string, run func(*coffer.MergeOptions) (coffer.MergeResult, error), parents ...string) {
	r := referee{choice: coffer.Choice(w.IntN(3))}
	want, skip := r.merge(w.states[base], w.states[c.head], w.states[theirs])
	if skip {
		return
	}
	result, err := run(always(r.choice))
	Equal(w.t, len(result.Conflicts) > 0, r.conflicts > 0)
	if r.conflicts > 0 && r.choice == coffer.Unresolved {
		WantErr(w.t, err, coffer.ErrConflict)
		w.outcomes["conflict"]++
		return
	}
	if Must(w.t, err); result.Snapshot.Number != 0 {
		w.record(c, result.Snapshot, want, parents...)
	}
	Equal(w.t, w.states[c.head], want)
	w.outcomes[fmt.Sprint("joined, with conflicts: ", r.conflicts > 0)]++
}

func (w *world) merge(c, other *replica) {
	run := func(options *coffer.MergeOptions) (coffer.MergeResult, error) { return join(c.db, other.db, options) }
	switch nearest := w.nearest(c.head, other.head); {
	case nearest[0] == other.head:
		Equal(w.t, Got(run(nil)), coffer.MergeResult{})
	case len(nearest) > 1 || !c.has(nearest[0]) && !other.has(nearest[0]):
		WantErr(w.t, ErrOf(run(nil)), coffer.ErrNoAncestor)
		w.outcomes["no ancestor"]++
	default:
		w.expect(c, nearest[0], other.head, run, c.head, other.head)
	}
}

func (w *world) step() {
	c, other := w.replicas[w.IntN(3)], w.replicas[w.IntN(3)]
	all := snapshots(c.db)
	switch s, n := all[w.IntN(len(all))], w.IntN(20); {
	case n < 8:
		w.change(c)
	case n < 14 && c != other:
		w.merge(c, other)
	case n < 17 && len(w.parents[s.ID]) > 0:
		run := func(options *coffer.MergeOptions) (coffer.MergeResult, error) { return revert(c.db, s.Ref(), options) }
		if parent := w.parents[s.ID][0]; c.has(parent) {
			w.expect(c, s.ID, parent, run, c.head)
		} else if _, err := run(nil); !errors.Is(err, coffer.ErrNoAncestor) {
			w.t.Fatalf("reverted without a parent: %v", err)
		}
	case n < 19 && s.ID != c.head:
		edit(c.db, func(tx *coffer.Tx) { Check(tx.DeleteSnapshot(s.Ref())) })
	case n == 19:
		Check(c.db.Compact(ctx, nil))
	}
	look(c.db, func(tx *coffer.Tx) {
		Equal(w.t, listingOf(tx), w.states[c.head].listing())
		Equal(w.t, Got(tx.Unsaved()), false)
	})
}

// Three copies write files and keys, revert, prune, compact and merge at random.
func TestAgainstModel(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range Rounds(3, 200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := &world{Rand: rand.New(rand.NewPCG(uint64(seed), 17)), t: t, states: map[string]state{}, parents: map[string][]string{}, outcomes: outcomes}
			first := &replica{db: open(t)}
			w.record(first, save(first.db, func(tx *coffer.Tx) {
				write(tx, "a/keep", "")
				write(tx, "b/keep", "")
				Got(tx.Create("sorted", nil))
				Got(tx.Create("hashed", &coffer.ObjectOptions{Hashed: true}))
			}), state{map[int]file{}, map[key]int{}})
			for range 6 {
				w.change(first)
			}
			w.replicas = []*replica{first, {clone(t, first.db), first.head}, {clone(t, first.db), first.head}}
			for range 80 {
				w.step()
			}
			for _, c := range w.replicas {
				for _, s := range snapshots(c.db) {
					look(c.db, func(tx *coffer.Tx) { Equal(t, listingOf(Got(tx.At(s.Ref()))), w.states[s.ID].listing()) })
				}
			}
		})
	}
	if t.Log(outcomes); len(outcomes) < 4 {
		t.Error("some outcome never came up")
	}
}
