package coffer

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/weave"
)

func historyAt(tx *Tx, path string) *History { return got(tx.Object(path)).History() }

// addTexts makes a change of each text.
func addTexts(tx *Tx, path string, texts ...string) *History {
	h := got(tx.Create(path, nil)).History()
	for _, text := range texts {
		got(h.Add([]byte(text), nil))
	}
	return h
}

// wantVersions checks that changes 1 to K give the Kth text, and that there are no more.
func wantVersions(t *testing.T, tx *Tx, path string, texts ...string) {
	t.Helper()
	w := got(historyAt(tx, path).Weave())
	var versions []string
	for k := range w.MaxChange() {
		versions = append(versions, string(got(w.View(weave.Range(1, k+1))).Bytes()))
	}
	if info := got(got(tx.Object(path)).Info()); !slices.Equal(versions, texts) || int(info.Changes) != len(texts) {
		t.Fatalf("%s has %d changes, %.200q; want %.200q", path, info.Changes, versions, texts)
	}
}

func wantText(t *testing.T, tx *Tx, path, want string) {
	t.Helper()
	if text := got(tx.ReadFile(path)); string(text) != want {
		t.Fatalf("%s reads %q, want %q", path, text, want)
	}
}

func TestHistoryViewsAndNotes(t *testing.T) {
	db, _ := openTest(t, nil)
	when, long := time.Unix(-5, 7), strings.Repeat("why ", 10000)
	update(t, db, func(tx *Tx) {
		h := addTexts(tx, "f", "a\nb\nc\nd\n")
		got(h.Add([]byte("A\nb\nc\nd\n"), &ChangeOptions{Message: long, Author: "ann\xff", Time: when}))
		got(h.Add([]byte("a\nb\nc\nD\n"), &ChangeOptions{Base: new(weave.SetOf(1))}))
		wantText(t, tx, "f", "A\nb\nc\nd\n")
		must(t, h.SetView("theirs", weave.SetOf(1, 3)))
		must(t, h.SetView("gone", weave.Set{}))
		must(t, h.RemoveView("gone"))

		// None of these spoils the transaction.
		wantErr(t, h.RemoveView("gone"), fs.ErrNotExist)
		wantErr(t, h.SetView("1-2", weave.Set{}), fs.ErrInvalid)
		wantErr(t, h.SetView("v", weave.SetOf(4)), weave.ErrUnknownChange)
		wantErr(t, h.SetCurrent(weave.SetOf(4)), weave.ErrUnknownChange)
		wantErr(t, errOf(h.Add([]byte("\x00\x00\x00"), nil)), weave.ErrBinary)
		wantErr(t, errOf(h.Add(nil, &ChangeOptions{Base: new(weave.SetOf(9))})), weave.ErrUnknownChange)
		wantErr(t, errOf(got(h.Weave()).Add(weave.Set{}, nil)), weave.ErrReadOnly)
		wantErr(t, errOf(got(tx.Root()).History().Add(nil, nil)), fs.ErrInvalid)
		wantErr(t, errOf(got(tx.Root()).History().Weave()), ErrNoHistory)

		must(t, h.SetCurrent(got(h.ParseSet("2,theirs"))))
		must(t, h.GC())
	})
	must(t, db.Compact(context.Background(), nil))
	view(t, db, func(tx *Tx) {
		h := historyAt(tx, "f")
		wantText(t, tx, "f", "A\nb\nc\nD\n")
		if c := got(h.Changes())[1]; c != (Change{2, long, "ann\xff", when}) {
			t.Errorf("change 2 is %.80v", c)
		}
		if views, set := fmt.Sprint(got(h.Views())), got(h.ParseSet("^2")).String(); views != "map[theirs:1,3]" || set != "1,3" {
			t.Errorf("the views are %s, and ^2 is %s", views, set)
		}
		wantErr(t, errOf(h.Add(nil, nil)), ErrReadOnly)
		wantErr(t, h.GC(), ErrReadOnly)
	})
}

func TestHistoryKeepsWhatTheFileHeld(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		for path, text := range map[string]string{"same": "new\n", "other": "old\n", "binary": "\x00\x00\x00"} {
			must(t, tx.WriteFile(path, []byte(text), 0o644))
		}
		addTexts(tx, "same", "new\n")
		addTexts(tx, "other", "new\n")
		addTexts(tx, "empty", "")
		wantErr(t, errOf(historyAt(tx, "binary").Add(nil, nil)), weave.ErrBinary)
		wantVersions(t, tx, "same", "new\n")
		wantVersions(t, tx, "other", "old\n", "new\n")
		if mode := got(got(tx.Object("empty")).Info()).Mode; mode != 0o644 {
			t.Errorf("an empty file under history has mode %v", mode)
		}
	})
}

func TestHistoryOutlastsWhatItCannotRecord(t *testing.T) {
	for name, write := range map[string]func(*Object) error{
		"binary": func(o *Object) error { return o.SetContent([]byte("\x00\x00\x00")) },
		"huge":   func(o *Object) error { return o.File().Truncate(1 << 40) },
	} {
		t.Run(name, func(t *testing.T) {
			db, _ := openTest(t, nil)
			update(t, db, func(tx *Tx) { addTexts(tx, "f", "a\n") })
			update(t, db, func(tx *Tx) { must(t, write(got(tx.Object("f")))) })
			checkWhole(t, db)
			update(t, db, func(tx *Tx) {
				h := historyAt(tx, "f")
				if !got(h.Unrecorded()) || got(h.o.Info()).Size < 3 {
					t.Fatal("the content is not kept as unrecorded")
				}
				wantErr(t, h.SetCurrent(weave.SetOf(1)), fs.ErrInvalid)
				must(t, tx.WriteFile("f", []byte("b\n"), 0))
				if wantVersions(t, tx, "f", "a\n", "b\n"); got(h.Unrecorded()) {
					t.Error("a text is unrecorded")
				}
			})
		})
	}
}

func TestHistoryCopyAndRename(t *testing.T) {
	db, _ := openTest(t, nil)
	other, _ := openTest(t, nil)
	copyTo := func(tx *Tx, path string, src *Object) { must(t, got(tx.Create(path, nil)).CopyFrom(src)) }
	update(t, db, func(tx *Tx) {
		f := addTexts(tx, "f", "1\n").o
		copyTo(tx, "behind", f)
		copyTo(tx, "old", f)
		addTexts(tx, "stranger", "x\n")
		must(t, f.SetContent([]byte("2\n")))
		copyTo(tx, "behind", f)
		copyTo(tx, "stranger", f)
		wantVersions(t, tx, "behind", "1\n", "2\n")
		wantVersions(t, tx, "stranger", "x\n", "2\n")

		must(t, f.History().GC())
		for path, want := range map[string]bool{"behind": true, "stranger": false, "old": false, ".": false} {
			if got(f.SameHistory(got(tx.Object(path)))) != want {
				t.Errorf("SameHistory with %s is not %v", path, want)
			}
		}
		copyTo(tx, "f", got(tx.Object("old")))
		wantVersions(t, tx, "f", "1\n", "2\n", "1\n")

		must(t, tx.Symlink("f", "link"))
		wantErr(t, tx.Rename("link", "f"), fs.ErrExist)
		wantErr(t, tx.Rename("stranger", "f"), fs.ErrExist)
		must(t, tx.Rename("behind", "old"))
		must(t, tx.Link("old", "twin"))
		must(t, tx.WriteFile("saved", []byte("3\n"), 0o600))
		must(t, tx.Rename("saved", "old"))
		wantVersions(t, tx, "twin", "1\n", "2\n")
	})
	view(t, db, func(source *Tx) {
		update(t, other, func(tx *Tx) { copyTo(tx, "f", got(source.Object("old"))) })
	})
	view(t, other, func(tx *Tx) { wantVersions(t, tx, "f", "1\n", "2\n", "3\n") })
}

func TestHistoryContinue(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		f := addTexts(tx, "f", "1\n").o
		must(t, got(tx.Create("backup", nil)).CopyFrom(f))
		addTexts(tx, "f", "2\n")
		must(t, tx.Rename("backup", "f"))
		wantVersions(t, tx, "f", "1\n", "2\n", "1\n")
	})
	view(t, db, func(before *Tx) {
		old := got(before.Object("f")).History()
		update(t, db, func(tx *Tx) {
			must(t, tx.Remove("f"))
			must(t, tx.WriteFile("f", []byte("3\n"), 0o644))
			h := got(tx.Object("f")).History()
			must(t, h.Continue(old))
			must(t, h.Continue(old))
			must(t, h.Continue(got(tx.Root()).History()))
			wantErr(t, addTexts(tx, "stranger", "x\n").Continue(old), fs.ErrExist)
			wantErr(t, got(tx.Root()).History().Continue(old), fs.ErrExist)
			wantVersions(t, tx, "f", "1\n", "2\n", "1\n", "3\n")
			wantVersions(t, tx, "stranger", "x\n")
		})
	})
	checkWhole(t, db)
}

func TestHistoryImport(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		source, h := addTexts(tx, "source", "1\n"), addTexts(tx, "f")
		must(t, h.Import(got(source.Weave()), nil, weave.SetOf(1)))
		got(source.Add([]byte("2\n"), nil))
		w := got(source.Weave())
		wantErr(t, h.Import(w, []Change{{Number: 3}}, w.All()), weave.ErrUnknownChange)
		wantErr(t, addTexts(tx, "stranger", "x\n").Import(w, nil, w.All()), fs.ErrExist)
		must(t, h.Import(w, []Change{{Number: 2, Message: "two"}}, weave.SetOf(1)))
		wantVersions(t, tx, "f", "1\n", "2\n")
		if wantText(t, tx, "f", "1\n"); got(h.Changes())[1].Message != "two" {
			t.Error("the note is lost")
		}
	})
}

func TestCheckFindsContentOutOfStep(t *testing.T) {
	db := got(OpenMemory(nil))
	defer db.Close()
	update(t, db, func(tx *Tx) {
		h := addTexts(tx, "f", "1\n", "2\n")
		must(t, h.putSet(currentKey, weave.SetOf(1)))
	})
	if problems := got(db.Check(context.Background(), nil)); len(problems) != 1 || problems[0].Path != "f" {
		t.Errorf("check found %v", problems)
	}
}

// A historyModel is a file under history whose changes form one line.
type historyModel struct {
	versions []string
	content  string
}

func (m *historyModel) record() {
	if m.content != m.versions[len(m.versions)-1] && weave.CheckText([]byte(m.content)) == nil {
		m.versions = append(slices.Clip(m.versions), m.content)
	}
}

func TestHistoryAgainstModel(t *testing.T) {
	for seed := range uint64(rounds(8, 300)) {
		r := rand.New(rand.NewPCG(seed, 4))
		db := got(OpenMemory(nil))
		committed := historyModel{[]string{"start\n"}, "start\n"}
		snapshots := map[string]historyModel{}
		update(t, db, func(tx *Tx) { addTexts(tx, "f", committed.content) })
		for range 20 {
			tx, m := got(db.Begin(true)), committed
			sp, saved := got(tx.Savepoint()), m
			for range r.IntN(12) {
				switch r.IntN(6) {
				case 0:
					sp, saved = got(tx.Savepoint()), m
				case 1:
					must(t, sp.Rollback())
					m = saved
				default:
					stepHistory(t, r, tx, &m)
				}
				wantText(t, tx, "f", m.content)
			}
			if m.record(); r.IntN(4) == 0 {
				must(t, tx.Rollback())
				continue
			}
			if r.IntN(3) == 0 {
				snapshots[got(tx.CreateSnapshot("")).Ref()] = m
			}
			must(t, tx.Commit())
			committed = m
			view(t, db, func(tx *Tx) { wantVersions(t, tx, "f", m.versions...) })
			checkWhole(t, db)
		}
		view(t, db, func(tx *Tx) {
			for ref, m := range snapshots {
				wantVersions(t, got(tx.At(ref)), "f", m.versions...)
			}
		})
		update(t, db, func(tx *Tx) { must(t, tx.Remove("f")) })
		checkWhole(t, db)
		must(t, db.Close())
	}
}

// stepHistory writes to the file by one route or another, or uses its history.
func stepHistory(t *testing.T, r *rand.Rand, tx *Tx, m *historyModel) {
	o := got(tx.Object("f"))
	text := bytes.Repeat(fmt.Appendf(nil, "line %d\n", r.IntN(3)), 1+40*r.IntN(2))
	switch r.IntN(10) {
	case 0:
		text = []byte("\x00\x00\x00")
		fallthrough
	case 1:
		must(t, tx.WriteFile("f", text, 0))
	case 2:
		got(o.File().WriteAt(text, int64(len(m.content))))
		text = append([]byte(m.content), text...)
	case 3:
		text = []byte(m.content[:r.IntN(len(m.content)+1)])
		must(t, o.File().Truncate(int64(len(text))))
	case 4:
		must(t, tx.WriteFile("plain", text, 0o644))
		must(t, o.CopyFrom(got(tx.Object("plain"))))
	case 5:
		must(t, tx.WriteFile("plain", text, 0o644))
		must(t, tx.Rename("plain", "f"))
	case 6:
		m.record()
		got(o.History().Add(text, nil))
		m.versions = append(slices.Clip(m.versions), string(text))
	case 7:
		m.record()
		must(t, o.History().GC())
		return
	case 8:
		must(t, tx.flushRecords()) // as when too many objects are in use
		return
	default:
		m.record()
		wantVersions(t, tx, "f", m.versions...)
		return
	}
	m.content = string(text)
}
