package gitimport_test

import (
	"context"
	"crypto/sha1"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
)

// A fixture is a bare repository, and the coffer that it is imported into.
type fixture struct {
	*testing.T
	repo, file string
	marks      int
	warnings   []string
}

func newFixture(t *testing.T) *fixture {
	testkit.Need(t, "git")
	f := &fixture{T: t, repo: t.TempDir(), file: filepath.Join(t.TempDir(), "x.cff")}
	f.git("", "init", "--quiet", "--bare", "--initial-branch=main")
	return f
}

func (f *fixture) git(input string, args ...string) string {
	f.Helper()
	cmd := exec.Command("git", args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = f.repo, strings.NewReader(input), os.Stderr
	return string(testkit.Got(cmd.Output()))
}

func data(text string) string { return fmt.Sprintf("data %d\n%s\n", len(text), text) }

func put(mode, path, content string) string {
	return fmt.Sprintf("M %s inline %q\n%s", mode, path, data(content))
}

// commit returns the input of git fast-import for the next commit. Its mark is its number.
func (f *fixture) commit(message string, commands ...string) string {
	f.marks++
	return fmt.Sprintf("commit refs/heads/main\nmark :%d\nauthor Author <a@example.com> %d +0200\ncommitter C <c@example.com> 1700000000 +0000\n%s%s\n",
		f.marks, 1e9+f.marks, data(message), strings.Join(commands, ""))
}

func (f *fixture) add(commits ...string) {
	f.git(strings.Join(commits, ""), "fast-import", "--quiet", "--force", "--import-marks-if-exists=marks", "--export-marks=marks")
}

func (f *fixture) try(ctx context.Context, repo string, options namespace.GitOptions) (int, namespace.Result, error) {
	ns := namespace.New(nil)
	defer ns.Close()
	options.Warn = func(err error) { f.warnings = append(f.warnings, err.Error()) }
	return ns.ImportGit(ctx, repo, f.file, &options)
}

func (f *fixture) run(want int) namespace.Result {
	f.Helper()
	added, result, err := f.try(f.Context(), f.repo, namespace.GitOptions{})
	testkit.Must(f, err)
	testkit.Equal(f, added, want)
	return result
}

func (f *fixture) with(fn func(tx *coffer.Tx)) {
	db := testkit.Got(coffer.Open(f.file, nil))
	defer db.Close()
	testkit.Equal(f, len(testkit.Got(db.Check(f.Context(), nil))), 0)
	testkit.Must(f, db.Update(func(tx *coffer.Tx) error { fn(tx); return nil }))
}

// listing describes a tree as git would, with empty directories as submodules.
func listing(o *coffer.Object, into map[string]string) map[string]string {
	for child, err := range o.Children("") {
		testkit.Check(err)
		info := testkit.Got(child.Info())
		mode, content := fmt.Sprintf("100%o", info.Mode), []byte(info.Target)
		switch {
		case info.Children > 0:
			listing(child, into)
			continue
		case info.Mode.IsDir():
			into[child.Path()] = "160000"
			continue
		case info.Mode.IsRegular():
			content = testkit.Got(child.Content())
		default:
			mode = "120000"
		}
		into[child.Path()] = fmt.Sprintf("%s blob %x", mode, sha1.Sum(append(fmt.Appendf(nil, "blob %d\x00", len(content)), content...)))
	}
	return into
}

func (f *fixture) same(tx *coffer.Tx, commit string) {
	f.Helper()
	want := map[string]string{}
	for line := range strings.SplitSeq(f.git("", "ls-tree", "-r", "-z", commit), "\x00") {
		if what, path, ok := strings.Cut(line, "\t"); ok {
			want[path], _, _ = strings.Cut(what, " commit")
		}
	}
	testkit.Equal(f, listing(testkit.Got(tx.Object(".")), map[string]string{}), want)
}

// verify compares the current state with HEAD, and each snapshot of a commit with that.
func (f *fixture) verify(want int) {
	f.with(func(tx *coffer.Tx) {
		byID := map[string]coffer.Snapshot{}
		for _, s := range testkit.Got(tx.Snapshots()) {
			byID[s.ID] = s
		}
		found := 0
		for record := range strings.SplitSeq(f.git("", "log", "-z", "--format=%H%x01%P%x01%an <%ae> %at %B"), "\x00") {
			fields := strings.Split(record, "\x01")
			s, ok := byID[record[:min(32, len(record))]]
			if !ok {
				continue
			}
			found++
			parents := strings.Fields(fields[1])
			for i := range parents {
				parents[i] = parents[i][:32]
			}
			testkit.Equal(f, s.Parents(), parents)
			testkit.Equal(f, fmt.Sprint(s.Author, " ", s.Time.Unix(), " ", s.Message), strings.TrimRight(fields[2], "\n"))
			f.same(testkit.Got(tx.At(s.Ref())), fields[0])
		}
		testkit.Equal(f, found, want)
		f.same(tx, "HEAD")
		testkit.Equal(f, testkit.Got(tx.Unsaved()), false)
	})
}

// Few names make files, directories, links and submodules take each other's places.
func TestRandomHistories(t *testing.T) {
	for seed := range testkit.Rounds(1, 40) {
		f, r := newFixture(t), rand.New(rand.NewPCG(uint64(seed), 0))
		names := []string{"a", "A", "b c\n", ":d", "é"}
		somePath := func() (p string) {
			for range 1 + r.IntN(3) {
				p = path.Join(p, names[r.IntN(len(names))])
			}
			return p
		}
		for round := 1; round <= 2; round++ {
			var commits []string
			for range 40 {
				var commands []string
				if f.marks > 0 {
					commands = append(commands, fmt.Sprintf("from :%d\n", max(1, f.marks-r.IntN(5)/3*r.IntN(9))))
					if !strings.HasSuffix(commands[0], fmt.Sprintf(":%d\n", f.marks)) {
						commands = append(commands, fmt.Sprintf("merge :%d\n", f.marks))
					}
				}
				for range r.IntN(8) {
					text := strings.Repeat(fmt.Sprintf("line of text %d\n", r.IntN(6)), 100) + fmt.Sprint(r.IntN(3))
					commands = append(commands, []string{
						put("100644", somePath(), text), put("100644", somePath(), ""), put("100755", somePath(), text),
						put("120000", somePath(), somePath()), fmt.Sprintf("D %q\n", somePath()),
						fmt.Sprintf("M 160000 %040d %q\n", 1+r.IntN(2), somePath()),
					}[r.IntN(6)])
				}
				commits = append(commits, f.commit(fmt.Sprintf("Commit %d\n\nBody.\n", f.marks), commands...))
			}
			f.add(commits...)
			f.run(40)
		}
		f.verify(80)
		f.run(0)
	}
}

func TestRenameKeepsTheObject(t *testing.T) {
	f, text := newFixture(t), fmt.Sprintf("%x", testkit.Noise(1, 40_000))
	f.add(f.commit("one", put("100644", "a", text), put("100644", "big", strings.Repeat(text, 60))),
		f.commit("two", "D a\n", put("100755", "a/b", text+"more")), f.commit(""))
	f.run(3)
	f.verify(3)
	f.with(func(tx *coffer.Tx) {
		testkit.Equal(t, testkit.Got(testkit.Got(tx.Object("a/b")).Info()).ID, testkit.Got(testkit.Got(testkit.Got(tx.At("1")).Object("a")).Info()).ID)
		testkit.Equal(t, testkit.Got(tx.Snapshot("2")).Added < 2000, true)
	})
}

func TestWhatCannotBeKeptIsReported(t *testing.T) {
	f := newFixture(t)
	f.add(strings.Replace(f.commit("caf\xe9", put("100644", "a", "1"), "M 100644 inline \"\\377\"\n"+data("2")), "data 4", "encoding ISO-8859-1\ndata 4", 1),
		f.commit(strings.Repeat("é", 1<<20), fmt.Sprintf("M 160000 %040d sub\n", 1), put("100644", strings.Repeat("n", 5000), "3")))
	f.run(2)
	testkit.Equal(t, len(f.warnings), 3)
	for i, want := range []string{"is left out", "is a submodule", "are cut"} {
		testkit.Equal(t, strings.Contains(f.warnings[i], want), true)
	}
	f.with(func(tx *coffer.Tx) {
		testkit.Equal(t, testkit.Got(tx.Snapshot("1")).Message, "café")
		testkit.Equal(t, string(testkit.Got(tx.ReadFile("\xff"))), "2")
	})
}

func TestAgainAfterWorkAndPruning(t *testing.T) {
	f := newFixture(t)
	f.with(func(tx *coffer.Tx) { testkit.Must(t, testkit.Got(tx.Object(".")).Put([]byte("key"), nil)) })
	f.add(f.commit("1", put("100644", "a", "1")), f.commit("2", put("100644", "b", "2")), f.commit("3", "D a\n"))
	testkit.Equal(t, f.run(3).Saved.Number, 1)
	f.with(func(tx *coffer.Tx) {
		testkit.Equal(t, testkit.Got(testkit.Got(tx.Object(".")).Info()).Keys, 0)
		testkit.Must(t, tx.DeleteSnapshot("4"), tx.DeleteSnapshot("2"), tx.WriteFile("mine", []byte("work"), 0o644))
	})
	testkit.Equal(t, f.run(0).Saved.Number, 0)
	f.add(f.commit("4", "from :3\n", put("100644", "c", "4")))
	saved := f.run(1).Saved
	f.verify(2)
	f.with(func(tx *coffer.Tx) {
		testkit.Equal(t, string(testkit.Got(testkit.Got(tx.At(saved.Ref())).ReadFile("mine"))), "work")
	})
}

func TestSourcesAndRefusals(t *testing.T) {
	f := newFixture(t)
	try := func(repo string, options namespace.GitOptions) error {
		return testkit.ErrOf2(f.try(t.Context(), repo, options))
	}
	testkit.WantErrText(t, try(f.repo, namespace.GitOptions{}), nil, "no commit")
	f.add(f.commit("1", put("100644", "d/a", "1")), f.commit("2", put("100644", "b", "2")))
	testkit.WantErrText(t, try(f.repo, namespace.GitOptions{Branch: "--all"}), nil, "no branch")
	testkit.WantErr(t, testkit.ErrOf(os.Stat(f.file)), fs.ErrNotExist)

	ctx, interrupt := context.WithCancel(t.Context())
	testkit.WantErr(t, testkit.ErrOf2(f.try(ctx, f.repo, namespace.GitOptions{Progress: func(int, int) { interrupt() }})), context.Canceled)
	f.with(func(tx *coffer.Tx) { testkit.Equal(t, len(testkit.Got(tx.Snapshots())), 0) })

	clone, bundle := t.TempDir(), filepath.Join(t.TempDir(), "x.bundle")
	f.git("", "clone", "--quiet", ".", clone)
	f.git("", "bundle", "create", "--quiet", bundle, "main")
	testkit.WantErrText(t, try(filepath.Join(clone, "d"), namespace.GitOptions{}), nil, "repository's top")
	testkit.Must(t, try(clone, namespace.GitOptions{Branch: "main~1"}), try(bundle, namespace.GitOptions{}))
	f.verify(2)

	f.add(f.commit("3", "from :2\n", put("100644", "lost", "lost")))
	blob := f.git("", "rev-parse", "HEAD:lost")
	testkit.Must(t, os.Remove(filepath.Join(f.repo, "objects", blob[:2], blob[2:40])))
	testkit.WantErrText(t, try(f.repo, namespace.GitOptions{}), nil, "git")
	f.with(func(tx *coffer.Tx) { testkit.Equal(t, len(testkit.Got(tx.Snapshots())), 2) })
}
