package compat

import (
	"crypto/sha256"
	"fmt"
	"io"
	"iter"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

// sameReading compares a text with the frozen one that release 1 produced.
// Unlike a coffer that is built afresh, that cannot drift along with the code.
func sameReading(t *testing.T, name, have string) {
	t.Helper()
	want := string(testkit.Got(os.ReadFile(frozen(t, name, func(path string) { testkit.Must(t, os.WriteFile(path, []byte(have), 0o666)) }))))
	haveLines, wantLines := strings.Split(have+"(end)", "\n"), strings.Split(want+"(end)", "\n")
	for i := range min(len(haveLines), len(wantLines)) {
		if haveLines[i] != wantLines[i] {
			t.Fatalf("%s, line %d: release 1 read\n%s\nand this version reads\n%s", name, i+1, wantLines[i], haveLines[i])
		}
	}
}

// reading describes all that the public API shows of a coffer and its snapshots.
func reading(t *testing.T, db *coffer.DB) string {
	var out strings.Builder
	testkit.Must(t, db.View(func(tx *coffer.Tx) error {
		describeTree(&out, ".", testkit.Got(tx.Root()), true)
		for _, s := range testkit.Got(tx.Snapshots()) {
			fmt.Fprintf(&out, "snapshot %d %q %d\n", s.Number, s.Name, s.Time.UnixNano())
			describeTree(&out, ".", testkit.Got(testkit.Got(tx.At(s.Ref())).Root()), true)
		}
		return nil
	}))
	return out.String()
}

func digest(data []byte) string { return fmt.Sprintf("%d:%.8x", len(data), sha256.Sum256(data)) }

// describeTree with exact unset leaves out what a dump does not promise to keep.
func describeTree(out io.Writer, name string, o *coffer.Object, exact bool) {
	i := testkit.Got(o.Info())
	fmt.Fprintf(out, "%q %v %d:%d time %d.%09d size %d links %d device %d target %.40q\n",
		name, i.Mode, i.UID, i.GID, i.ModTime.Unix(), i.ModTime.Nanosecond(), i.Size, i.Links, i.Device, i.Target)
	if exact {
		fmt.Fprintf(out, "\tid %d fingerprint %d\n", i.ID, i.Fingerprint)
	}
	if i.HasData() {
		fmt.Fprintf(out, "\thashed %v block %d orders %q %q counts %d %d %d %d\n",
			i.Options.Hashed, i.Options.BlockSize, i.Options.KeyOrder, i.Options.ItemOrder, i.Keys, i.Items, i.Members, i.Depth)
		describeEntries(out, "keys", o.Cursor().All(), i.Options.Hashed)
		describeEntries(out, "items", o.ItemCursor().All(), i.Options.Hashed)
		describeEntries(out, "members", o.MemberCursor().All(), i.Options.Hashed)
		describeEntries(out, "stack", o.StackCursor().All(), false)
		for e, err := range o.Cursor().All() { // a lookup takes another road than a scan
			if key := testkit.Got(e, err).Key; digest(testkit.Got(o.Get(key))) != digest(testkit.Got(e.Value())) {
				fmt.Fprintf(out, "\tthe key %.40q has two values\n", key)
			}
		}
	}
	describeEntries(out, "attributes", o.Attrs(), false)
	if i.Size > 0 && i.Target == "" {
		describeContent(out, o.File())
	}
	if i.Changes > 0 {
		describeHistory(out, o.History())
	}
	if i.Children > 0 {
		for child, err := range o.Children("") {
			describeTree(out, path.Join(name, testkit.Got(testkit.Got(child, err).Info()).Name), child, exact)
		}
	}
}

func describeEntries(out io.Writer, facet string, entries iter.Seq2[coffer.Entry, error], unordered bool) {
	var all []string
	for e, err := range entries {
		line := fmt.Sprintf("%x %d %d", testkit.Got(e, err).Key, e.Number, e.Item)
		if !e.IsItem {
			line += " " + digest(testkit.Got(e.Value()))
		}
		all = append(all, line)
	}
	if unordered {
		slices.Sort(all)
	}
	if len(all) > 0 {
		fmt.Fprintf(out, "\t%d %s %s\n", len(all), facet, digest([]byte(strings.Join(all, "\n"))))
	}
}

// describeContent joins extents that touch, since only the holes between them are promised.
func describeContent(out io.Writer, f *coffer.File) {
	var runs []coffer.Extent
	for e, err := range f.Extents() {
		if last := len(runs) - 1; last >= 0 && runs[last].Offset+runs[last].Length == testkit.Got(e, err).Offset {
			runs[last].Length += e.Length
		} else {
			runs = append(runs, testkit.Got(e, err))
		}
	}
	for _, run := range runs {
		fmt.Fprintf(out, "\tat %d %s\n", run.Offset, digest(testkit.Got(io.ReadAll(io.NewSectionReader(f, run.Offset, run.Length)))))
	}
}

func describeHistory(out io.Writer, h *coffer.History) {
	fmt.Fprintf(out, "\tcurrent %v unrecorded %v\n", testkit.Got(h.Current()), testkit.Got(h.Unrecorded()))
	for _, c := range testkit.Got(h.Changes()) {
		fmt.Fprintf(out, "\tchange %d %q %q %d.%09d\n", c.Number, c.Author, c.Message, c.Time.Unix(), c.Time.Nanosecond())
	}
	views := testkit.Got(h.Views())
	for _, name := range slices.Sorted(maps.Keys(views)) {
		fmt.Fprintf(out, "\tview %q %v\n", name, views[name])
	}
	describeWeave(out, testkit.Got(h.Weave()))
}

// describeWeave gives the text of every set of changes.
func describeWeave(out io.Writer, w *weave.Weave) {
	var texts []byte
	for bits := range 1 << w.MaxChange() {
		var set weave.Set
		for change := range w.All().All() {
			if bits>>(change-1)&1 != 0 {
				set = set.With(change)
			}
		}
		texts = fmt.Appendf(texts, "%q\n", testkit.Got(w.View(set)).Bytes())
	}
	for change := range w.All().All() {
		fmt.Fprintf(out, "\tchange %d is based on %v\n", change, testkit.Got(w.Summary(change)).Base)
	}
	fmt.Fprintf(out, "\tall views %s\n", digest(texts))
}
