package main

import (
	"crypto/sha1"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/vfn"
)

var (
	histories = flag.String("histories", "tz,self,moves", "the histories of the cost suites, as a comma `list`, which may be empty")
	ownRepo   = flag.String("repo", "", "the `path` of a git repository or bundle, as one more history")
)

const historyLength = 300

func historyNames() []string {
	names := strings.FieldsFunc(*histories, func(r rune) bool { return r == ',' })
	if *ownRepo != "" {
		names = append(names, must(filepath.Abs(*ownRepo)))
	}
	if len(names) == 0 {
		check(fmt.Errorf("there is no history to measure; give -histories or -repo"))
	}
	return names
}

// A repository holds the last commits on the first-parent line of a history, and nothing else.
type repository struct {
	dir      string
	commits  []string // oldest first
	packSize int64    // after git gc, without the packs' indexes
}

// gitWith runs git with its default settings.
func (b *bench) gitWith(input, dir string, args ...string) string {
	args = append([]string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "git", "-C", dir}, args...)
	return b.output(input, "env", args...)
}

func (b *bench) git(dir string, args ...string) string {
	return strings.TrimSpace(b.gitWith("", dir, args...))
}

// cloneHistory returns a bare repository with all of a history.
func (b *bench) cloneHistory(name string) string {
	dir, from := must(os.MkdirTemp(b.dir, "source")), name
	switch {
	case name == "moves":
		b.git(dir, "init", "-q", "--bare", "-b", "main")
		b.gitWith(movesHistory(scaled(3000), scaled(historyLength)), dir, "fast-import", "--quiet")
		return dir
	case name == "tz":
		from = testdata("tz.bundle")
	case name == "self":
		from = must(filepath.Abs(".."))
	case !filepath.IsAbs(name):
		check(fmt.Errorf("there is no history %q; the names are tz, self and moves, and -repo takes any other", name))
	}
	b.git(dir, "clone", "-q", "--bare", from, ".")
	return dir
}

// newRepository writes the commits again, each with the one before as its only parent.
func (b *bench) newRepository(name string) repository {
	source, r := b.cloneHistory(name), repository{dir: must(os.MkdirTemp(b.top, "history"))}
	b.git(r.dir, "init", "-q", "--bare", "--template=", "-b", "main", "--object-format="+b.git(source, "rev-parse", "--show-object-format"))
	borrowed := filepath.Join(r.dir, "objects/info/alternates")
	check(os.WriteFile(borrowed, []byte(filepath.Join(source, "objects")), 0o666))
	var parent string
	for id := range strings.FieldsSeq(b.git(source, "rev-list", "--first-parent", "--reverse", fmt.Sprint("-", scaled(historyLength)), "HEAD")) {
		tree, rest, _ := strings.Cut(b.gitWith("", source, "cat-file", "commit", id), "\n")
		for strings.HasPrefix(rest, "parent ") {
			_, rest, _ = strings.Cut(rest, "\n")
		}
		tree = b.renameMaps(source, strings.TrimPrefix(tree, "tree "))
		id = strings.TrimSpace(b.gitWith("tree "+tree+"\n"+parent+rest, r.dir, "hash-object", "-w", "-t", "commit", "--stdin"))
		r.commits, parent = append(r.commits, id), "parent "+id+"\n"
	}
	b.git(r.dir, "update-ref", "refs/heads/main", r.commits[len(r.commits)-1])

	// Git finds its own deltas, as if the commits had been made here.
	b.git(r.dir, "repack", "-q", "-a", "-d", "-F")
	check(os.Remove(borrowed))
	b.git(r.dir, "gc", "-q", "--prune=now")
	for _, pack := range must(filepath.Glob(filepath.Join(r.dir, "objects/pack/*.pack"))) {
		r.packSize += must(os.Stat(pack)).Size()
	}

	// A checkout must have the committed bytes, whatever .gitattributes says.
	check(os.MkdirAll(filepath.Join(r.dir, "info"), 0o777))
	check(os.WriteFile(filepath.Join(r.dir, "info/attributes"), []byte("* -text -ident -filter -working-tree-encoding\n"), 0o666))
	return r
}

// renameMaps returns a tree in which each map of host names ends in .txt. Pack would
// obey such a file and store other names, so that no snapshot could equal its commit.
func (b *bench) renameMaps(repo, tree string) string {
	var edits string
	for line := range strings.SplitSeq(b.gitWith("", repo, "ls-tree", "-r", "-z", tree), "\x00") {
		if _, path, _ := strings.Cut(line, "\t"); filepath.Base(path) == vfn.MapName {
			edits += fmt.Sprintf("0 %s\t%s\x00%s.txt\x00", strings.Repeat("0", len(tree)), path, line)
		}
	}
	if edits == "" {
		return tree
	}
	b.git(repo, "read-tree", tree)
	b.gitWith(edits, repo, "update-index", "-z", "--index-info")
	return b.git(repo, "write-tree")
}

// verifyTree requires a tree to have the paths, modes and content of commit i, and no more.
func (b *bench) verifyTree(r repository, i int, tree fs.FS) {
	want := map[string]string{}
	for line := range strings.SplitSeq(b.gitWith("", r.dir, "ls-tree", "-r", "-t", "-z", r.commits[i]), "\x00") {
		if entry, path, ok := strings.Cut(line, "\t"); ok {
			if want[path] = entry; !strings.Contains(entry, " blob ") { // a submodule is checked out empty
				want[path] = "directory"
			}
		}
	}
	check(fs.WalkDir(tree, ".", func(path string, e fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		if got := r.describe(tree, path, e); got != want[path] {
			return fmt.Errorf("in snapshot %d, %q is %q, and in its commit %q", i+1, path, got, want[path])
		}
		delete(want, path)
		return nil
	}))
	for path := range want {
		check(fmt.Errorf("snapshot %d lacks %q", i+1, path))
	}
}

// describe returns a file's line in git ls-tree.
func (r repository) describe(tree fs.FS, path string, e fs.DirEntry) string {
	var data []byte
	mode := "100644"
	switch {
	case e.IsDir():
		return "directory"
	case e.Type() == fs.ModeSymlink:
		mode, data = "120000", []byte(must(fs.ReadLink(tree, path)))
	default:
		if data = must(fs.ReadFile(tree, path)); must(e.Info()).Mode()&0o100 != 0 {
			mode = "100755"
		}
	}
	blob := slices.Concat(fmt.Appendf(nil, "blob %d\x00", len(data)), data)
	if len(r.commits[0]) == 2*sha256.Size {
		return fmt.Sprintf("%s blob %x", mode, sha256.Sum256(blob))
	}
	return fmt.Sprintf("%s blob %x", mode, sha1.Sum(blob))
}

// A hostTree is [os.DirFS] that also takes names that are not UTF-8, as git does.
type hostTree string

func (t hostTree) path(name string) string                { return filepath.Join(string(t), name) }
func (t hostTree) Open(name string) (fs.File, error)      { return os.Open(t.path(name)) }
func (t hostTree) Lstat(name string) (fs.FileInfo, error) { return os.Lstat(t.path(name)) }
func (t hostTree) ReadLink(name string) (string, error)   { return os.Readlink(t.path(name)) }
