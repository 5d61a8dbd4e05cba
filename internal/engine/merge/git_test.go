package merge_test

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	. "github.com/cofferfs/coffer/internal/testkit"
)

// A repo is a clone, to which the test adds objects.
type repo string

func (r repo) try(args ...string) (string, error) {
	git := exec.Command("git", append([]string{"-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	git.Dir, git.Env = string(r), append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull)
	out, err := git.Output()
	return string(out), err
}

func (r repo) line(args ...string) string { return strings.TrimSpace(Got(r.try(args...))) }

// merge returns git's tree, or "" for a conflict.
func (r repo) merge(base, ours, theirs string) string {
	root := r.line("commit-tree", "-m", "base", base+"^{tree}")
	out, err := r.try("merge-tree", "--write-tree",
		r.line("commit-tree", "-m", "ours", "-p", root, ours+"^{tree}"), r.line("commit-tree", "-m", "theirs", "-p", root, theirs+"^{tree}"))
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 {
		return ""
	}
	return strings.TrimSpace(Got(out, err))
}

type blob struct{ mode, hash string }

type tree map[string]blob

func (r repo) tree(name string) tree {
	files := tree{}
	for entry := range strings.SplitSeq(strings.TrimSuffix(r.line("ls-tree", "-rz", name), "\x00"), "\x00") {
		info, name, _ := strings.Cut(entry, "\t")
		if fields := strings.Fields(info); fields[0] == "100644" || fields[0] == "100755" {
			files[name] = blob{fields[0], fields[2]}
		}
	}
	return files
}

// A trial has the trees of one case. To save time, a file that is the same in all holds only its hash.
type trial struct {
	base, ours, theirs tree
	blobs              func(hash string) string
}

// blobs starts the one process that reads them.
func (r repo) blobs(t *testing.T) func(hash string) string {
	git := exec.Command("git", "cat-file", "--batch")
	git.Dir = string(r)
	in, out := Got(git.StdinPipe()), bufio.NewReader(Got(git.StdoutPipe()))
	Must(t, git.Start())
	t.Cleanup(func() { Must(t, in.Close(), git.Wait()) })
	return func(hash string) string {
		Got(fmt.Fprintln(in, hash))
		data := make([]byte, Got(strconv.Atoi(strings.Fields(Got(out.ReadString('\n')))[2]))+1)
		Got(io.ReadFull(out, data))
		return string(data[:len(data)-1])
	}
}

func (c *trial) text(name string, b blob) string {
	if c.base[name] == b && c.ours[name] == b && c.theirs[name] == b {
		return b.hash
	}
	return c.blobs(b.hash)
}

func (b blob) permissions() fs.FileMode {
	if b.mode == "100755" {
		return 0o755
	}
	return 0o644
}

// pack turns one tree into another as coffer pack does, to which a renamed file is a new one.
func (c *trial) pack(db *coffer.DB, old, now tree) {
	save(db, func(tx *coffer.Tx) {
		for name := range old {
			if _, stays := now[name]; !stays {
				for name != "." && tx.Remove(name) == nil {
					name = path.Dir(name)
				}
			}
		}
		for _, name := range slices.Sorted(maps.Keys(now)) {
			if b := now[name]; old[name] != b {
				write(tx, name, c.text(name, b))
				Check(Got(tx.Object(name)).Chmod(b.permissions()))
			}
		}
	})
}

// differsFrom names a path at which a coffer is not a tree, or gives "".
func (c *trial) differsFrom(db *coffer.DB, want tree) (wrong string) {
	want = maps.Clone(want)
	Check(db.View(func(tx *coffer.Tx) error {
		return fs.WalkDir(tx.FS(), ".", func(name string, d fs.DirEntry, err error) error {
			if err != nil || d.IsDir() {
				return err
			}
			if b, found := want[name]; !found || string(Got(tx.ReadFile(name))) != c.text(name, b) || Got(d.Info()).Mode() != b.permissions() {
				wrong = name
			}
			delete(want, name)
			return nil
		})
	}))
	return cmp.Or(wrong, strings.Join(slices.Sorted(maps.Keys(want)), " "))
}

func (c *trial) revert(t *testing.T) (*coffer.DB, error) {
	db := open(t)
	c.pack(db, nil, c.theirs)
	c.pack(db, c.theirs, c.base)
	c.pack(db, c.base, c.ours)
	return db, ErrOf(revert(db, "2", nil))
}

func (c *trial) merge(t *testing.T) (*coffer.DB, error) {
	db := open(t)
	c.pack(db, nil, c.base)
	other := clone(t, db)
	c.pack(db, c.base, c.ours)
	c.pack(other, c.base, c.theirs)
	return db, ErrOf(join(db, other, nil))
}

// pick chooses a case. A revert undoes a commit up to 20 commits later. A merge joins a
// run of up to 20 commits with up to 3 later ones, which git has moved to the run's start.
func pick(r *rand.Rand, repo repo, commits []string, isRevert bool) (base, ours, theirs string) {
	for {
		at := 1 + r.IntN(len(commits)-3)
		after := func(from, most int) int { return min(from+1+r.IntN(most), len(commits)-1) }
		if isRevert {
			return commits[at], commits[after(at, 20)], commits[at-1]
		}
		end := after(at, 20)
		start := after(end-1, 3)
		if moved := repo.merge(commits[start], commits[at], commits[after(start, 3)]); moved != "" && start < len(commits)-1 {
			return commits[at], commits[end], moved
		}
	}
}

func compareWithGit(t *testing.T, repo repo) {
	SkipIfShort(t)
	commits := strings.Fields(repo.line("rev-list", "--first-parent", "--reverse", "HEAD"))
	if len(commits) < 50 {
		t.Skip("needs the whole history")
	}
	if _, err := repo.try("merge-tree", "--write-tree", "HEAD", "HEAD"); err != nil {
		t.Skip("needs git 2.38")
	}
	blobs := repo.blobs(t)
	for what, run := range map[string]func(*trial, *testing.T) (*coffer.DB, error){"revert": (*trial).revert, "merge": (*trial).merge} {
		r := rand.New(rand.NewPCG(17, uint64(len(what))))
		var same, careful, bothConflict int
		for range Rounds(3, 100) {
			base, ours, theirs := pick(r, repo, commits, what == "revert")
			t.Run(fmt.Sprintf("%s %.8s %.8s %.8s", what, base, ours, theirs), func(t *testing.T) {
				c := &trial{repo.tree(base), repo.tree(ours), repo.tree(theirs), blobs}
				want := repo.merge(base, ours, theirs)
				db, err := run(c, t)
				switch conflict := errors.Is(err, coffer.ErrConflict); {
				case conflict && want == "":
					bothConflict++
				case conflict:
					careful++
					t.Log("only we conflict")
				case err != nil:
					t.Error(err)
				case want == "":
					t.Error("only git conflicts")
				default:
					Equal(t, c.differsFrom(db, repo.tree(want)), "")
					same++
				}
			})
		}
		t.Logf("%s: git's tree %d, a conflict where git has none %d, a conflict in both %d", what, same, careful, bothConflict)
		if Long() && same < 19*careful || same+bothConflict < careful {
			t.Errorf("%s: too many conflicts", what)
		}
	}
}

func TestAgainstGitOnTZ(t *testing.T) { compareWithGit(t, repo(CloneTZ(t))) }

func TestAgainstGitOnOurOwnHistory(t *testing.T) {
	Need(t, "git")
	dir := t.TempDir()
	if _, err := repo("../../..").try("clone", "--quiet", "--bare", ".", dir); err != nil {
		t.Skip("needs the project's git repository")
	}
	compareWithGit(t, repo(dir))
}
