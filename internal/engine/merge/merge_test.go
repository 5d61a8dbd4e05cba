package merge_test

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	. "github.com/cofferfs/coffer/internal/testkit"
)

// run follows a script of commands, which semicolons separate. In a text, a comma ends a line.
func run(script string) func(*coffer.Tx) {
	return func(tx *coffer.Tx) {
		for command := range strings.SplitSeq(script, ";") {
			w := append(strings.Fields(command), "", "", "", "")
			object := func() *coffer.Object { return Got(tx.Create(w[1], nil)) }
			text := strings.ReplaceAll(w[2], ",", "\n")
			switch w[0] {
			case "write":
				write(tx, w[1], text)
			case "rm":
				Check(tx.RemoveAll(w[1]))
			case "mv":
				Check(tx.Rename(w[1], w[2]))
			case "ln":
				Check(tx.Link(w[1], w[2]))
			case "symlink":
				Check(errors.Join(tx.RemoveAll(w[1]), tx.Symlink(w[2], w[1])))
			case "chmod":
				Check(object().Chmod(0o600 + fs.FileMode(w[2][0]-'0')))
			case "mkdir":
				object()
			case "hashed":
				Got(tx.Create(w[1], &coffer.ObjectOptions{Hashed: true}))
			case "put":
				Check(object().Put([]byte(w[2]), []byte(w[3])))
			case "attr":
				Check(object().SetAttr(w[2], []byte(w[3])))
			case "unattr":
				Check(object().RemoveAttr(w[2]))
			case "push":
				Check(object().Push([]byte(w[2])))
			case "pop":
				Got(object().Pop())
			case "item":
				Got(object().InsertItem([]byte(w[2]), uint64(w[3][0]-'0')))
			case "member":
				Got(object().AddMember([]byte(w[2]), uint64(w[3][0]-'0')))
			case "rev":
				Got(object().History().Add([]byte(text), nil))
			default:
				panic(command)
			}
		}
	}
}

// show spells a state out, with no word for what is usual.
func show(tx *coffer.Tx) string {
	var all []string
	names := map[uint64]string{}
	Check(fs.WalkDir(tx.FS(), ".", func(path string, _ fs.DirEntry, err error) error {
		o := Got(tx.ObjectNoFollow(path))
		info, line := Got(o.Info()), path
		switch first := names[info.ID]; {
		case path == ".":
			return err
		case first != "":
			line += "==" + first
		case info.Target != "":
			line += "->" + info.Target
		case info.Mode.IsRegular():
			line += "=" + strings.ReplaceAll(string(Got(o.Content())), "\n", ",")
		}
		if names[info.ID] = path; info.Mode.Perm()&^7 == 0o600 {
			line += fmt.Sprintf(" mode%d", info.Mode&7)
		}
		for _, key := range []string{"j", "k"} {
			if value, err := o.Get([]byte(key)); err == nil {
				line += fmt.Sprintf(" %s:%s", key, value)
			}
		}
		for e, err := range o.Attrs() {
			Check(err)
			line += fmt.Sprintf(" @%s:%s", e.Key, Got(e.Value()))
		}
		for e, err := range o.StackCursor().All() {
			Check(err)
			line += fmt.Sprintf(" ^%s", Got(e.Value()))
		}
		for _, c := range []*coffer.Cursor{o.ItemCursor(), o.MemberCursor()} {
			for e, err := range c.All() {
				Check(err)
				line += fmt.Sprintf(" %s#%d", e.Key, e.Item)
			}
		}
		if changes, err := o.History().Changes(); err == nil {
			line += fmt.Sprintf(" rev%d", len(changes))
		}
		all = append(all, line)
		return err
	}))
	return strings.Join(all, "; ")
}

func shown(db *coffer.DB) (text string) {
	look(db, func(tx *coffer.Tx) { text = show(tx) })
	return text
}

func conflicts(result coffer.MergeResult) string {
	var all []string
	for _, c := range result.Conflicts {
		all = append(all, strings.TrimSpace(fmt.Sprintf("%s %s %s", c.Path, c.Kind, c.Key)))
	}
	return strings.Join(all, "; ")
}

func forked(t *testing.T, base, ours, theirs string) (db, other *coffer.DB) {
	db = open(t)
	save(db, run(base))
	other = clone(t, db)
	save(db, run(ours))
	save(other, run(theirs))
	return db, other
}

func TestCleanMerges(t *testing.T) {
	for _, c := range [][5]string{
		{"mode and text", "write f a,", "chmod f 1", "write f b,", "f=b, mode1"},
		{"the same edit", "write f a,", "write f b,; put d k 1", "write f b,; put d k 1", "d k:1; f=b,"},
		{"attributes", "write f a; attr f x 1; attr f y 1", "attr f x 2", "unattr f y; attr f z 3", "f=a @x:2 @z:3"},
		{"hashed apart", "mkdir x", "hashed d; put d j 1", "hashed d; put d k 2", "d j:1 k:2; x"},
		{"items", "item d a 1", "item d a 2", "item d a 3", "d a#1 a#2 a#3"},
		{"members and keys", "member d a 1", "put d k 1", "member d a 2", "d k:1 a#1 a#2"},
		{"a stack and keys", "push d a; push d b", "put d k 1", "pop d; pop d; push d c", "d k:1 ^c"},
		{"a new file in a removed directory", "write d/e/a 1", "write d/e/b 2", "rm d", "d; d/e; d/e/b=2"},
		{"a file becomes a directory", "write f 1", "write g 2", "rm f; write f/a 3", "f; f/a=3; g=2"},
		{"a directory becomes a link", "write d/a 1", "write g 2", "symlink d g", "d->g; g=2"},
		{"a renamed file", "write f a,b,c,d,e,", "write f A,b,c,d,e,", "rm f; write d/g a,b,c,d,E,", "d; d/g=A,b,c,d,E,"},
		{"a renamed directory", "write d/f a,", "mv d e", "write d/f b,", "e; e/f=b,"},
		{"renamed alike", "write f a,b,c,d,e,", "mv f g; write g A,b,c,d,e,", "mv f g; write g a,b,c,d,E,", "g=A,b,c,d,E,"},
		{"renamed keys", "put d j 1", "put d k 2", "mv d e; put e j 3", "e j:3 k:2"},
		{"a new hard link", "write f a", "write f b", "ln f g", "f=b; g==f"},
		{"new hard links", "mkdir x", "write h b", "write f a; ln f g", "f=a; g==f; h=b; x"},
		{"linked text", "write f a,b,c,; ln f g", "write f A,b,c,", "write g a,b,C,", "f=A,b,C,; g==f"},
		{"a parted link", "write f a; ln f g", "mkdir x", "rm f; write f b", "f=b; g=a; x"},
		{"a joined link", "write f a; write g b", "mkdir x", "rm f; ln g f", "f=b; g==f; x"},
		{"a renamed link", "write f a; ln f g", "mkdir x", "mv g h", "f=a; h==f; x"},
		{"a link to what is renamed", "write f a", "ln f g", "mv f h", "g=a; h==g"},
		{"an edit of a renamed link", "write f a; ln f g", "write f b", "mv g h", "f=b; h==f"},
		{"an edit of what is renamed and linked", "write f a", "write f b", "mkdir h; mv f h/f; ln h/f e", "e=b; h; h/f==e"},
		{"a link parted alone", "write f a; ln f g", "mkdir x", "rm g; write g a", "f=a; g=a; x"},
		{"a link joined alone", "write f a; write g a", "mkdir x", "rm g; ln f g", "f=a; g==f; x"},
		{"one history", "rev f a,", "chmod f 1", "rev f b,; rev f c,", "f=c, mode1 rev3"},
		{"a new history", "write f a,b,c,", "write f A,b,c,", "rev f a,b,c,", "f=A,b,c, rev2"},
		{"two histories", "rev f a,b,c,", "rev f A,b,c,", "rev f a,b,C,", "f=A,b,C, rev3"},
	} {
		for _, way := range [][2]string{{c[2], c[3]}, {c[3], c[2]}} {
			t.Run(c[0], func(t *testing.T) {
				db, other := forked(t, c[1], way[0], way[1])
				result, err := join(db, other, nil)
				Equal(t, conflicts(result), "")
				Must(t, err)
				want := c[4]
				Equal(t, shown(db), want)
				Equal(t, len(result.Condensed) > 0, c[0] == "two histories")
				look(db, func(tx *coffer.Tx) { Equal(t, show(Got(tx.At("3"))), shown(other)) })

				Equal(t, Got(join(other, db, nil)).Snapshot.ID, result.Snapshot.ID)
				Equal(t, shown(other), want)
				Equal(t, Got(join(db, other, nil)), coffer.MergeResult{})
			})
		}
	}
}

func TestConflicts(t *testing.T) {
	const long = "1,2,3,4,5,6,"
	for _, c := range [][6]string{ // base, ours, theirs, the conflicts, the result for ours and for theirs
		{"write f a,b,c,", "write f x,b,c,", "write f y,b,C,", "f text", "f=x,b,C,", "f=y,b,C,"},
		{"write f a", "write f \x00\x01", "write f b", "f content", "f=\x00\x01", "f=b"},
		{"mkdir d", "write f", "write f b", "f content", "d; f=", "d; f=b"},
		{"put d k 0", "put d k 1; attr d x 1", "put d k 2; put d j 3; attr d x 2", "d attribute x; d key k", "d j:3 k:1 @x:1", "d j:3 k:2 @x:2"},
		{"push d a", "push d b; push d c", "push d x", "d stack", "d ^a ^b ^c", "d ^a ^x"},
		{"push d a", "pop d", "push d x", "d stack", "d", "d ^a ^x"},
		{"mkdir d", "member d a 1", "member d b 2", "d members", "d a#1", "d b#2"},
		{"mkdir d", "hashed d; put d j 1", "put d k 2", "d order", "d j:1", "d k:2"},
		{"write f a", "chmod f 1", "chmod f 2", "f mode", "f=a mode1", "f=a mode2"},
		{"symlink f a", "symlink f b", "symlink f c", "f target", "f->b", "f->c"},
		{"write d/f a", "rm d", "write d/f b", "d/f removed-by-ours", "", "d; d/f=b"},
		{"put d/e k 1", "put d/e j 2", "rm d", "d/e removed-by-theirs", "d; d/e j:2 k:1", ""},
		{"mkdir x", "write f a", "write f/g b", "f type", "f=a; x", "f; f/g=b; x"},
		{"write d/a 1", "rm d; write d 2", "write d/b 3", "d type", "d=2", "d; d/b=3"},
		{"write d/a 1", "write d/b 3", "rm d; write d 2", "d type", "d; d/b=3", "d=2"},
		{"write f a", "mv f g", "mv f h", "f rename", "g=a", "h=a"},
		{"write f a", "rm f", "mv f h", "f rename", "", "h=a"},
		{"write d/f a", "mv d e", "write d/g b", "d/g location", "d; d/g=b; e; e/f=a", "d; d/g=b; e; e/f=a"},
		{"write f " + long, "rm f; write g " + long + "; write h " + long, "write f 0," + long, "f removed-by-ours",
			"g=" + long + "; h=" + long, "f=0," + long + "; g=" + long + "; h=" + long},
		{"write f a; write g a", "rm g; ln f g", "write f b; write g c", "g links", "f=b; g==f", "f=b; g=c"},
		{"write f a; ln f g", "chmod f 1", "rm g; write g b", "f links; g links", "f=a mode1; g==f mode1", "f=a; g=b"},
	} {
		for choice, want := range map[coffer.Choice]string{coffer.UseOurs: c[4], coffer.UseTheirs: c[5]} {
			t.Run(c[3], func(t *testing.T) {
				db, other := forked(t, c[0], c[1], c[2])
				before, taken := shown(db), snapshots(db)
				result, err := join(db, other, nil)
				Equal(t, conflicts(result), c[3])
				WantErr(t, err, coffer.ErrConflict)
				Equal(t, shown(db), before)
				Equal(t, snapshots(db), taken)

				Equal(t, conflicts(Got(join(db, other, always(choice)))), c[3])
				Equal(t, shown(db), want)
			})
		}
	}
}

func TestWhatWasPurgedDoesNotReturnUnasked(t *testing.T) {
	for theirs, want := range map[string]string{"write x 2": "", "write f secret2": "f removed-by-ours", "mv f g": "f rename"} {
		db, other := forked(t, "write f secret; write x 1", "write y 1", theirs)
		db = clone(t, db)
		Got(db.Purge(ctx, "f", nil))
		result, _ := join(db, other, nil)
		Equal(t, conflicts(result), want)
		Got(join(db, other, always(coffer.UseOurs)))
		look(db, func(tx *coffer.Tx) {
			for _, s := range Got(tx.Snapshots()) {
				Equal(t, strings.Contains(show(Got(tx.At(fmt.Sprint(s.Number)))), "secret"), false)
			}
		})
	}
}

func TestAMergeSaysWhenItMayUndoAPurge(t *testing.T) {
	for _, pruned := range []bool{false, true} {
		first, other := forked(t, "write f secret", "write y 1", "write x 1")
		db := clone(t, first)
		Got(db.Purge(ctx, "f", nil))
		Check(db.Compact(ctx, nil))
		if pruned {
			edit(other, func(tx *coffer.Tx) { Check(tx.DeleteSnapshot("1")) })
		}
		Equal(t, Got(join(db, other, nil)).MayUndoPurge, pruned)
		Equal(t, strings.Contains(shown(db), "secret"), pruned)
		Equal(t, Got(join(first, other, nil)).MayUndoPurge, false)
	}
}

func TestResolveWithData(t *testing.T) {
	db, other := forked(t, "write f a", "write f b; put d k 1", "write f c; put d k 2")
	options := &coffer.MergeOptions{Resolve: func(c coffer.Conflict) (coffer.Resolution, error) {
		base, ours, theirs, err := c.Versions()
		return coffer.Resolution{Choice: coffer.UseData, Data: fmt.Appendf(nil, "%v%s%s%s", base == nil, base, ours, theirs)}, err
	}}
	edit(db, func(tx *coffer.Tx) {
		look(other, func(theirs *coffer.Tx) {
			meddle := func(coffer.Conflict) (coffer.Resolution, error) { return coffer.Resolution{}, tx.Remove("f") }
			WantErrText(t, ErrOf(tx.Merge(ctx, theirs, &coffer.MergeOptions{Resolve: meddle})), fs.ErrInvalid, "middle of a merge")
			Got(tx.Merge(ctx, theirs, options))
		})
	})
	Equal(t, shown(db), "d k:true12; f=falseabc")
}

func TestAHeapIsTakenWhole(t *testing.T) {
	store := func(db *coffer.DB, root string) {
		h := Got(heap.Open(db, "app"))
		ref := Got(h.Alloc(-1, 1))
		copy(h.Bytes(ref), root)
		Must(t, h.SetRoot(root, ref), h.Save(), h.Close())
		save(db, func(*coffer.Tx) {})
	}
	for choice, want := range map[coffer.Choice]string{coffer.UseOurs: "ao", coffer.UseTheirs: "at"} {
		db := open(t)
		store(db, "a")
		other := clone(t, db)
		store(db, "o")
		store(other, "t")
		Equal(t, conflicts(Got(join(db, other, always(choice)))), "apps/app heap")
		h, got := Got(heap.Open(db, "app")), ""
		for _, root := range []string{"a", "o", "t"} {
			if ref, found := h.Root(root); found {
				got += string(h.Bytes(ref))
			}
		}
		Must(t, h.Close())
		Equal(t, got, want)
	}
}

func TestAncestors(t *testing.T) {
	prune := func(db *coffer.DB) {
		edit(db, func(tx *coffer.Tx) { Got(tx.PruneSnapshots(coffer.Retention{Last: 1})) })
	}
	db, other := forked(t, "write f 1; write g 1", "rm f", "write g 2")
	prune(db)
	third := clone(t, other)
	prune(third)
	WantErrText(t, ErrOf(join(db, third, nil)), coffer.ErrNoAncestor, "deleted")
	Got(join(db, other, nil))
	Equal(t, shown(db), "g=2")

	prune(other) // our copy of their tip is the ancestor now
	save(other, run("write g 1"))
	prune(other)
	Got(join(db, other, nil))
	Equal(t, shown(db), "g=1")

	edit(other, run("write h 1"))
	WantErr(t, ErrOf(join(db, other, nil)), coffer.ErrUnsaved)

	stranger := open(t)
	save(stranger, run("write s 1"))
	WantErrText(t, ErrOf(join(db, stranger, nil)), coffer.ErrNoAncestor, "unrelated")
	Got(join(db, stranger, &coffer.MergeOptions{NoBase: true}))
	Equal(t, shown(db), "g=1; s=1")

	db, other = forked(t, "write f 1", "write g 1", "write h 1")
	third = clone(t, db)
	Got(join(db, other, nil))
	Got(join(other, third, nil))
	save(other, run("rm g"))
	WantErrText(t, ErrOf(join(db, other, nil)), coffer.ErrNoAncestor, "snapshot 2, snapshot 3")
	Got(join(db, other, &coffer.MergeOptions{Base: "2"}))
	Equal(t, shown(db), "f=1; h=1")
}

func TestRevertTheFirstSnapshot(t *testing.T) {
	db := open(t)
	save(db, run("write d/f 1; chmod . 7"))
	edit(db, run("write d/g 2"))
	result := Got(revert(db, "1", nil))
	Equal(t, [2]uint64{result.Saved.Number, result.Snapshot.Number}, [2]uint64{2, 3})
	Equal(t, shown(db), "d; d/g=2")
	look(db, func(tx *coffer.Tx) { Equal(t, Got(Got(tx.Root()).Info()).Mode.Perm(), 0o607) })
	Equal(t, Got(revert(db, "1", nil)), coffer.MergeResult{})
}

// A state holds only so many records at once.
func TestManyFiles(t *testing.T) {
	db, other := forked(t, "write d/keep 1", "put k k 1", "write d/keep 2")
	save(other, func(tx *coffer.Tx) {
		for i := range 4500 {
			write(tx, fmt.Sprint("d/", i%7, "/", i), fmt.Sprint(i))
		}
	})
	merged := Got(join(db, other, nil)).Snapshot
	Equal(t, merged.New, 4500)
	Got(revert(db, merged.Ref(), nil))
	Equal(t, shown(db), "d; d/keep=1; k k:1")
}
