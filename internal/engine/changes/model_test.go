package changes_test

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A node is all that counts of one path, read in the plainest way.
type node struct {
	mode           fs.FileMode
	content, attrs string
	keys           map[string]string
}

type tree map[string]*node

func (m tree) read(o *coffer.Object, at string) tree {
	info := testkit.Got(o.Info())
	n := &node{mode: info.Mode, content: info.Target, keys: map[string]string{}}
	if m[at] = n; info.Target == "" && info.Size > 0 {
		n.content = string(testkit.Got(o.Content()))
	}
	for e, err := range o.Attrs() {
		testkit.Check(err)
		n.attrs += fmt.Sprintf("%s=%s;", e.Key, testkit.Got(e.Value()))
	}
	for _, key := range keyNames {
		if value, err := o.Get([]byte(key)); err == nil {
			n.keys[key] = "=" + string(value)
		}
	}
	for child, err := range o.Children("") {
		testkit.Check(err)
		m.read(child, path.Join(at, testkit.Got(child.Info()).Name))
	}
	return m
}

func aspects(a, b *node) (names []string) {
	switch {
	case a == nil && b == nil:
		return nil
	case a == nil:
		return []string{"added"}
	case b == nil:
		return []string{"removed"}
	case a.mode.Type() != b.mode.Type():
		return []string{"type"}
	}
	for i, differs := range []bool{a.content != b.content, !maps.Equal(a.keys, b.keys), a.mode != b.mode, a.attrs != b.attrs} {
		if differs {
			names = append(names, []string{"content", "data", "mode", "attributes"}[i])
		}
	}
	return names
}

func (m tree) value(at, key string) string {
	if m[at] == nil {
		return ""
	}
	return m[at].keys[key]
}

// differences lists those at and below a path.
func differences(a, b tree, top string) map[string]string {
	found := map[string]string{}
	for _, side := range []tree{a, b} {
		for at := range side {
			if names := aspects(a[at], b[at]); names != nil && (top == "." || at == top || strings.HasPrefix(at, top+"/")) {
				found[at] = fmt.Sprint(names)
			}
		}
	}
	return found
}

func byPath(list []coffer.Difference) map[string]string {
	found := map[string]string{}
	for _, d := range list {
		found[d.Path] = fmt.Sprint(d.Aspects)
	}
	return found
}

var (
	keyNames = []string{"k", "l", "large"}
	paths    = []string{"a", "b", "c", "a/a", "a/b", "b/a", "b/c", "a/a/a", "a/b/c"}
)

// edit makes one random change, which may well be refused.
func edit(r *rand.Rand, tx *coffer.Tx) {
	at, other := paths[r.IntN(len(paths))], paths[r.IntN(len(paths))]
	value, key := bytes.Repeat([]byte{byte('0' + r.IntN(3)), '\n'}, []int{1, 300, 9000}[r.IntN(3)]), []byte(keyNames[r.IntN(2)])
	o, err := tx.ObjectNoFollow(at)
	switch op := r.IntN(14); {
	case op < 2:
		_ = tx.WriteFile(at, value, 0o644)
	case op == 2:
		_ = tx.Rename(at, other)
	case op == 3:
		_ = tx.Link(at, other)
	case op == 4:
		_ = tx.RemoveAll(at)
	case op == 5:
		_ = tx.Symlink("/"+other, at)
	case err != nil:
		_, _ = tx.Create(at, &coffer.ObjectOptions{Hashed: r.IntN(2) == 0})
	case op == 6:
		_ = o.Chmod(0o700 + fs.FileMode(r.IntN(2)))
	case op == 7:
		_ = o.SetModTime(time.Unix(r.Int64N(1e9), 0))
	case op == 8:
		_ = o.SetAttr("x", value)
	case op == 9:
		_ = o.Delete(key)
	case op == 10:
		_ = o.Put(key, value)
	default: // in place, so that its entry stays as it is
		if has, _ := o.Has([]byte("large")); !has {
			_ = o.Put([]byte("large"), make([]byte, 20_000))
		} else if f, err := o.OpenValue([]byte("large")); err == nil {
			testkit.Got(f.WriteAt(value[:1], 5))
		}
	}
}

func open(t *testing.T) *coffer.DB {
	db := testkit.Got(coffer.Open(filepath.Join(t.TempDir(), "a.cff"), nil))
	t.Cleanup(func() {
		defer db.Close()
		if problems := testkit.Got(db.Check(context.Background(), nil)); len(problems) > 0 {
			t.Errorf("check: %+v", problems)
		}
	})
	return db
}

// A world is a coffer, and what each of its snapshots should have.
type world struct {
	*testing.T
	trees   map[uint64]tree // of those that are not deleted, and 0
	parents map[uint64]uint64
	head    uint64
}

func (w *world) kept(number uint64) uint64 {
	for w.trees[number] == nil {
		number = w.parents[number]
	}
	return number
}

func at(tx *coffer.Tx, number uint64) *coffer.Object {
	return testkit.Got(testkit.Got(tx.At(fmt.Sprint(number))).Root())
}

func TestDiffAndLogAgreeWithAModel(t *testing.T) {
	for seed := range testkit.Rounds(3, 300) {
		r, db := rand.New(rand.NewPCG(uint64(seed), 0)), open(t)
		w := world{T: t, trees: map[uint64]tree{0: {".": {mode: fs.ModeDir | 0o755}}}, parents: map[uint64]uint64{}}
		for range 8 {
			testkit.Check(db.Update(func(tx *coffer.Tx) error {
				for range 5 {
					w.advance(r, tx)
				}
				return nil
			}))
		}
		testkit.Check(db.Update(func(tx *coffer.Tx) error {
			numbers := slices.Sorted(maps.Keys(w.trees))[1:]
			for range 5 {
				edit(r, tx)
			}
			now := testkit.Got(tx.Root())
			for _, a := range numbers {
				b := numbers[r.IntN(len(numbers))]
				w.checkDiff(at(tx, a), at(tx, b), w.trees[a], w.trees[b])
				w.checkDiff(at(tx, a), now, w.trees[a], tree{}.read(now, "."))
			}
			w.checkLog(tx, w.head)
			from := numbers[r.IntN(len(numbers))]
			w.checkLog(testkit.Got(tx.At(fmt.Sprint(from))), from)
			return nil
		}))
	}
}

// advance takes a snapshot, and now and then goes back to an old one, or deletes one.
func (w *world) advance(r *rand.Rand, tx *coffer.Tx) {
	for range 1 + r.IntN(5) {
		edit(r, tx)
	}
	s := testkit.Got(tx.CreateSnapshot(""))
	w.trees[s.Number], w.parents[s.Number], w.head = tree{}.read(testkit.Got(tx.Root()), "."), w.head, s.Number
	switch old := w.kept(1 + r.Uint64N(s.Number)); {
	case old == 0:
	case r.IntN(10) == 0:
		testkit.Equal(w, testkit.Got(tx.RestoreSnapshot(fmt.Sprint(old))).Number, 0)
		w.head = old
	case r.IntN(6) == 0:
		testkit.Check(tx.DeleteSnapshot(fmt.Sprint(old)))
		delete(w.trees, old)
	}
}

func (w *world) checkDiff(before, after *coffer.Object, a, b tree) {
	list := testkit.Got(coffer.Diff(w.Context(), before, after, nil))
	testkit.Equal(w, byPath(list), differences(a, b, "."))
	for _, d := range list {
		var got, want []string
		for k, err := range d.Keys(w.Context()) {
			testkit.Check(err)
			if k.After == nil {
				got = append(got, string(k.Before.Key))
			} else {
				got = append(got, string(k.After.Key)+"="+string(testkit.Got(k.After.Value())))
			}
		}
		for _, key := range keyNames {
			if a.value(d.Path, key) != b.value(d.Path, key) {
				want = append(want, key+b.value(d.Path, key))
			}
		}
		slices.Sort(got)
		testkit.Equal(w, got, want)
	}
	// With renames, each path is still accounted for, and each pair is described rightly.
	split := map[string]string{}
	for _, d := range testkit.Got(coffer.Diff(w.Context(), before, after, &coffer.DiffOptions{Renames: true})) {
		if split[d.Path] = fmt.Sprint(d.Aspects); d.From != "" {
			testkit.Equal(w, d.Aspects, append([]string{"renamed"}, aspects(a[d.From], b[d.Path])...))
			split[d.From], split[d.Path] = "[removed]", "[added]"
		}
	}
	testkit.Equal(w, split, byPath(list))
}

func (w *world) checkLog(tx *coffer.Tx, from uint64) {
	for _, top := range append(paths, ".") {
		for _, key := range [][]byte{nil, []byte("k"), []byte("large")} {
			var got, want []string
			for e, err := range tx.Log(w.Context(), top, &coffer.LogOptions{NoRenames: true, Key: key}) {
				if err != nil {
					testkit.WantErr(w, err, fs.ErrNotExist)
				} else if got = append(got, e.Snapshot.Ref()); key == nil {
					got = append(got, fmt.Sprint(byPath(e.Differences)))
				}
			}
			for n := w.kept(from); n != 0; n = w.kept(w.parents[n]) {
				a, b := w.trees[w.kept(w.parents[n])], w.trees[n]
				if found := differences(a, b, top); key == nil && len(found) > 0 {
					want = append(want, fmt.Sprint(n), fmt.Sprint(found))
				} else if key != nil && a.value(top, string(key)) != b.value(top, string(key)) {
					want = append(want, fmt.Sprint(n))
				}
			}
			testkit.Equal(w, got, want)
		}
	}
}

func backlinks(tx *coffer.Tx) (n int) {
	for e, err := range schema.StateOf(tx.FS()).Map.Cursor(nil).All() {
		testkit.Check(err)
		if owner, _ := schema.OwnerOf(e.Key); owner.Facet == schema.FacetBacklinks {
			n++
		}
	}
	return n
}

func TestBacklinksComeAndGoWithTheirLinks(t *testing.T) {
	db := open(t)
	step := func(want int, change func(*coffer.Tx)) {
		t.Helper()
		testkit.Check(db.Update(func(tx *coffer.Tx) error {
			change(tx)
			testkit.Got(tx.CreateSnapshot(""))
			testkit.Equal(t, backlinks(tx), want)
			return nil
		}))
		testkit.Equal(t, len(testkit.Got(db.Check(t.Context(), nil))), 0)
	}
	fill := func(from, to int) func(*coffer.Tx) {
		return func(tx *coffer.Tx) {
			for i := from; i < to; i++ {
				testkit.Check(tx.WriteFile(fmt.Sprint("large/", i), nil, 0o644))
			}
		}
	}
	step(0, fill(0, 1000))
	step(1100, fill(1000, 1100))
	step(1099, func(tx *coffer.Tx) { testkit.Check(tx.Rename("large/5", "small")) })
	step(1102, func(tx *coffer.Tx) { testkit.Must(t, tx.Link("small", "link"), tx.Link("large/7", "seven")) })
	step(1102, func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("seven", []byte("7"), 0o644), tx.WriteFile("large/8", []byte("8"), 0o644), tx.WriteFile("link", []byte("5"), 0o644))
		list := testkit.Got(coffer.Diff(t.Context(), at(tx, 4), testkit.Got(tx.Root()), nil))
		testkit.Equal(t, slices.Sorted(maps.Keys(byPath(list))), []string{"large/7", "large/8", "link", "seven", "small"})
	})
	step(2, func(tx *coffer.Tx) { testkit.Must(t, tx.RemoveAll("large"), tx.Remove("small")) })
}

func TestCheckFindsABacklinkWithNoLink(t *testing.T) {
	db := testkit.Got(coffer.Open(filepath.Join(t.TempDir(), "a.cff"), nil))
	defer db.Close()
	testkit.Check(db.Update(func(tx *coffer.Tx) error {
		testkit.Must(t, tx.WriteFile("a", nil, 0o644), tx.Link("a", "b"))
		key := schema.BacklinkKey(nil, testkit.Got(testkit.Got(tx.Object("a")).Info()).ID, schema.RootID, "c")
		return schema.StateOf(tx.FS()).Map.Put(block.Entry{Key: key, Value: []byte{0}})
	}))
	testkit.Equal(t, len(testkit.Got(db.Check(t.Context(), nil))), 1)
}
