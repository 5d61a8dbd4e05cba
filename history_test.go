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

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

func historyAt(tx *Tx, path string) *History { return testkit.Got(tx.Object(path)).History() }

// addTexts makes a change of each text.
func addTexts(tx *Tx, path string, texts ...string) *History {
	h := testkit.Got(tx.Create(path, nil)).History()
	for _, text := range texts {
		testkit.Got(h.Add([]byte(text), nil))
	}
	return h
}

// wantVersions checks that changes 1 to K give the Kth text, and that there are no more.
func wantVersions(t *testing.T, tx *Tx, path string, texts ...string) {
	t.Helper()
	w := testkit.Got(historyAt(tx, path).Weave())
	var versions []string
	for k := range w.MaxChange() {
		versions = append(versions, string(testkit.Got(w.View(weave.Range(1, k+1))).Bytes()))
	}
	if info := testkit.Got(testkit.Got(tx.Object(path)).Info()); !slices.Equal(versions, texts) || int(info.Changes) != len(texts) {
		t.Fatalf("%s has %d changes, %.200q; want %.200q", path, info.Changes, versions, texts)
	}
}

func wantText(t *testing.T, tx *Tx, path, want string) {
	t.Helper()
	if text := testkit.Got(tx.ReadFile(path)); string(text) != want {
		t.Fatalf("%s reads %q, want %q", path, text, want)
	}
}

func TestHistoryViewsAndNotes(t *testing.T) {
	db, _ := openTest(t, nil)
	when, long := time.Unix(-5, 7), strings.Repeat("why ", 10000)
	update(t, db, func(tx *Tx) {
		h := addTexts(tx, "f", "a\nb\nc\nd\n")
		testkit.Got(h.Add([]byte("A\nb\nc\nd\n"), &ChangeOptions{Message: long, Author: "ann\xff", Time: when}))
		testkit.Got(h.Add([]byte("a\nb\nc\nD\n"), &ChangeOptions{Base: new(weave.SetOf(1))}))
		wantText(t, tx, "f", "A\nb\nc\nd\n")
		testkit.Must(t, h.SetView("theirs", weave.SetOf(1, 3)))
		testkit.Must(t, h.SetView("gone", weave.Set{}))
		testkit.Must(t, h.RemoveView("gone"))

		// None of these spoils the transaction.
		testkit.WantErr(t, h.RemoveView("gone"), fs.ErrNotExist)
		testkit.WantErr(t, h.SetView("1-2", weave.Set{}), fs.ErrInvalid)
		testkit.WantErr(t, h.SetView("v", weave.SetOf(4)), weave.ErrUnknownChange)
		testkit.WantErr(t, h.SetCurrent(weave.SetOf(4)), weave.ErrUnknownChange)
		testkit.WantErr(t, testkit.ErrOf(h.Add([]byte("\x00\x00\x00"), nil)), weave.ErrBinary)
		testkit.WantErr(t, testkit.ErrOf(h.Add(nil, &ChangeOptions{Base: new(weave.SetOf(9))})), weave.ErrUnknownChange)
		testkit.WantErr(t, testkit.ErrOf(testkit.Got(h.Weave()).Add(weave.Set{}, nil)), weave.ErrReadOnly)
		testkit.WantErr(t, testkit.ErrOf(testkit.Got(tx.Root()).History().Add(nil, nil)), fs.ErrInvalid)
		testkit.WantErr(t, testkit.ErrOf(testkit.Got(tx.Root()).History().Weave()), ErrNoHistory)

		testkit.Must(t, h.SetCurrent(testkit.Got(h.ParseSet("2,theirs"))))
		testkit.Must(t, h.GC())
	})
	testkit.Must(t, db.Compact(context.Background(), nil))
	view(t, db, func(tx *Tx) {
		h := historyAt(tx, "f")
		wantText(t, tx, "f", "A\nb\nc\nD\n")
		if c := testkit.Got(h.Changes())[1]; c != (Change{2, long, "ann\xff", when}) {
			t.Errorf("change 2 is %.80v", c)
		}
		if views, set := fmt.Sprint(testkit.Got(h.Views())), testkit.Got(h.ParseSet("^2")).String(); views != "map[theirs:1,3]" || set != "1,3" {
			t.Errorf("the views are %s, and ^2 is %s", views, set)
		}
		testkit.WantErr(t, testkit.ErrOf(h.Add(nil, nil)), ErrReadOnly)
		testkit.WantErr(t, h.GC(), ErrReadOnly)
	})
}

func TestHistoryKeepsWhatTheFileHeld(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		for path, text := range map[string]string{"same": "new\n", "other": "old\n", "binary": "\x00\x00\x00"} {
			testkit.Must(t, tx.WriteFile(path, []byte(text), 0o644))
		}
		addTexts(tx, "same", "new\n")
		addTexts(tx, "other", "new\n")
		addTexts(tx, "empty", "")
		testkit.WantErr(t, testkit.ErrOf(historyAt(tx, "binary").Add(nil, nil)), weave.ErrBinary)
		wantVersions(t, tx, "same", "new\n")
		wantVersions(t, tx, "other", "old\n", "new\n")
		if mode := testkit.Got(testkit.Got(tx.Object("empty")).Info()).Mode; mode != 0o644 {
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
			update(t, db, func(tx *Tx) { testkit.Must(t, write(testkit.Got(tx.Object("f")))) })
			checkWhole(t, db)
			update(t, db, func(tx *Tx) {
				h := historyAt(tx, "f")
				if !testkit.Got(h.Unrecorded()) || testkit.Got(h.o.Info()).Size < 3 {
					t.Fatal("the content is not kept as unrecorded")
				}
				testkit.WantErr(t, h.SetCurrent(weave.SetOf(1)), fs.ErrInvalid)
				testkit.Must(t, tx.WriteFile("f", []byte("b\n"), 0))
				if wantVersions(t, tx, "f", "a\n", "b\n"); testkit.Got(h.Unrecorded()) {
					t.Error("a text is unrecorded")
				}
			})
		})
	}
}

func TestHistoryCopyAndRename(t *testing.T) {
	db, _ := openTest(t, nil)
	other, _ := openTest(t, nil)
	copyTo := func(tx *Tx, path string, src *Object) {
		testkit.Must(t, testkit.Got(tx.Create(path, nil)).CopyFrom(src))
	}
	update(t, db, func(tx *Tx) {
		f := addTexts(tx, "f", "1\n").o
		copyTo(tx, "behind", f)
		copyTo(tx, "old", f)
		addTexts(tx, "stranger", "x\n")
		testkit.Must(t, f.SetContent([]byte("2\n")))
		copyTo(tx, "behind", f)
		copyTo(tx, "stranger", f)
		wantVersions(t, tx, "behind", "1\n", "2\n")
		wantVersions(t, tx, "stranger", "x\n", "2\n")

		testkit.Must(t, f.History().GC())
		for path, want := range map[string]bool{"behind": true, "stranger": false, "old": false, ".": false} {
			if testkit.Got(f.SameHistory(testkit.Got(tx.Object(path)))) != want {
				t.Errorf("SameHistory with %s is not %v", path, want)
			}
		}
		copyTo(tx, "f", testkit.Got(tx.Object("old")))
		wantVersions(t, tx, "f", "1\n", "2\n", "1\n")

		testkit.Must(t, tx.Symlink("f", "link"))
		testkit.WantErr(t, tx.Rename("link", "f"), fs.ErrExist)
		testkit.WantErr(t, tx.Rename("stranger", "f"), fs.ErrExist)
		testkit.Must(t, tx.Rename("behind", "old"))
		testkit.Must(t, tx.Link("old", "twin"))
		testkit.Must(t, tx.WriteFile("saved", []byte("3\n"), 0o600))
		testkit.Must(t, tx.Rename("saved", "old"))
		wantVersions(t, tx, "twin", "1\n", "2\n")
	})
	view(t, db, func(source *Tx) {
		update(t, other, func(tx *Tx) { copyTo(tx, "f", testkit.Got(source.Object("old"))) })
	})
	view(t, other, func(tx *Tx) { wantVersions(t, tx, "f", "1\n", "2\n", "3\n") })
}

func TestHistoryContinue(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		f := addTexts(tx, "f", "1\n").o
		testkit.Must(t, testkit.Got(tx.Create("backup", nil)).CopyFrom(f))
		addTexts(tx, "f", "2\n")
		testkit.Must(t, tx.Rename("backup", "f"))
		wantVersions(t, tx, "f", "1\n", "2\n", "1\n")
	})
	view(t, db, func(before *Tx) {
		old := testkit.Got(before.Object("f")).History()
		update(t, db, func(tx *Tx) {
			testkit.Must(t, tx.Remove("f"))
			testkit.Must(t, tx.WriteFile("f", []byte("3\n"), 0o644))
			h := testkit.Got(tx.Object("f")).History()
			testkit.Must(t, h.Continue(old))
			testkit.Must(t, h.Continue(old))
			testkit.Must(t, h.Continue(testkit.Got(tx.Root()).History()))
			testkit.WantErr(t, addTexts(tx, "stranger", "x\n").Continue(old), fs.ErrExist)
			testkit.WantErr(t, testkit.Got(tx.Root()).History().Continue(old), fs.ErrExist)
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
		testkit.Must(t, h.Import(testkit.Got(source.Weave()), nil, weave.SetOf(1)))
		testkit.Got(source.Add([]byte("2\n"), nil))
		w := testkit.Got(source.Weave())
		testkit.WantErr(t, h.Import(w, []Change{{Number: 3}}, w.All()), weave.ErrUnknownChange)
		testkit.WantErr(t, addTexts(tx, "stranger", "x\n").Import(w, nil, w.All()), fs.ErrExist)
		testkit.Must(t, h.Import(w, []Change{{Number: 2, Message: "two"}}, weave.SetOf(1)))
		wantVersions(t, tx, "f", "1\n", "2\n")
		if wantText(t, tx, "f", "1\n"); testkit.Got(h.Changes())[1].Message != "two" {
			t.Error("the note is lost")
		}
	})
}

func TestCheckFindsContentOutOfStep(t *testing.T) {
	db := testkit.Got(OpenMemory(nil))
	defer db.Close()
	update(t, db, func(tx *Tx) {
		h := addTexts(tx, "f", "1\n", "2\n")
		testkit.Must(t, h.setCurrent(weave.SetOf(1)))
	})
	if problems := testkit.Got(db.Check(context.Background(), nil)); len(problems) != 1 || problems[0].Path != "f" {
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
	for seed := range uint64(testkit.Rounds(8, 300)) {
		r := rand.New(rand.NewPCG(seed, 4))
		db := testkit.Got(OpenMemory(nil))
		committed := historyModel{[]string{"start\n"}, "start\n"}
		snapshots := map[string]historyModel{}
		update(t, db, func(tx *Tx) { addTexts(tx, "f", committed.content) })
		for range 20 {
			tx, m := testkit.Got(db.Begin(true)), committed
			sp, saved := testkit.Got(tx.Savepoint()), m
			for range r.IntN(12) {
				switch r.IntN(6) {
				case 0:
					sp, saved = testkit.Got(tx.Savepoint()), m
				case 1:
					testkit.Must(t, sp.Rollback())
					m = saved
				default:
					stepHistory(t, r, tx, &m)
				}
				wantText(t, tx, "f", m.content)
			}
			if m.record(); r.IntN(4) == 0 {
				testkit.Must(t, tx.Rollback())
				continue
			}
			if r.IntN(3) == 0 {
				snapshots[testkit.Got(tx.CreateSnapshot("")).Ref()] = m
			}
			testkit.Must(t, tx.Commit())
			committed = m
			view(t, db, func(tx *Tx) { wantVersions(t, tx, "f", m.versions...) })
			checkWhole(t, db)
		}
		view(t, db, func(tx *Tx) {
			for ref, m := range snapshots {
				wantVersions(t, testkit.Got(tx.At(ref)), "f", m.versions...)
			}
		})
		update(t, db, func(tx *Tx) { testkit.Must(t, tx.Remove("f")) })
		checkWhole(t, db)
		testkit.Must(t, db.Close())
	}
}

// stepHistory writes to the file by one route or another, or uses its history.
func stepHistory(t *testing.T, r *rand.Rand, tx *Tx, m *historyModel) {
	o := testkit.Got(tx.Object("f"))
	text := bytes.Repeat(fmt.Appendf(nil, "line %d\n", r.IntN(3)), 1+40*r.IntN(2))
	switch r.IntN(10) {
	case 0:
		text = []byte("\x00\x00\x00")
		fallthrough
	case 1:
		testkit.Must(t, tx.WriteFile("f", text, 0))
	case 2:
		testkit.Got(o.File().WriteAt(text, int64(len(m.content))))
		text = append([]byte(m.content), text...)
	case 3:
		text = []byte(m.content[:r.IntN(len(m.content)+1)])
		testkit.Must(t, o.File().Truncate(int64(len(text))))
	case 4:
		testkit.Must(t, tx.WriteFile("plain", text, 0o644))
		testkit.Must(t, o.CopyFrom(testkit.Got(tx.Object("plain"))))
	case 5:
		testkit.Must(t, tx.WriteFile("plain", text, 0o644))
		testkit.Must(t, tx.Rename("plain", "f"))
	case 6:
		m.record()
		testkit.Got(o.History().Add(text, nil))
		m.versions = append(slices.Clip(m.versions), string(text))
	case 7:
		m.record()
		testkit.Must(t, o.History().GC())
		return
	case 8:
		testkit.Must(t, tx.flush()) // as when too many objects are in use
		return
	default:
		m.record()
		wantVersions(t, tx, "f", m.versions...)
		return
	}
	m.content = string(text)
}
