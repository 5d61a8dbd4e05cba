package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
)

func init() {
	suites["import-git"] = suite{about: "importing whole repositories, beside git fast-export | git fast-import", run: importRepositories}
}

func importRepositories(b *bench) {
	need("git")
	command := b.coffer()
	for _, name := range historyNames() {
		r := repository{dir: b.cloneHistory(name)}
		r.commits = strings.Fields(b.git(r.dir, "rev-list", "HEAD"))
		title := fmt.Sprintf("%s, %d commits", filepath.Base(name), len(r.commits))
		results := b.race(title,
			contender{"coffer import git", b.fresh("imported.cff"), func() { b.run(command, "import", "git", r.dir, "imported.cff") }},
			contender{"git fast-export | git fast-import", func() { b.shell("rm -rf copy; git init -q --bare copy; sync -f .") }, func() {
				b.shell("git -C %q fast-export --reencode=yes HEAD | git -C copy fast-import --quiet", r.dir)
			}})
		b.verifyImport(r, b.path("imported.cff"))
		goal{times, 3, noAim}.judgeRatio(results)

		imported := b.size("imported.cff")
		b.run(command, "compact", "imported.cff")
		table(title+", size", byteCount, single("coffer, as imported", imported), single("after compact", b.size("imported.cff")))
		check(os.RemoveAll(r.dir))
	}
}

// verifyImport compares each commit with the snapshot that has its id.
func (b *bench) verifyImport(r repository, path string) {
	db := must(coffer.Open(path, &coffer.Options{ReadOnly: true}))
	defer db.Close()
	check(db.View(func(tx *coffer.Tx) error {
		refs := map[string]string{}
		for _, s := range must(tx.Snapshots()) {
			refs[s.ID] = s.Ref()
		}
		if len(refs) != len(r.commits) {
			return fmt.Errorf("%d commits made %d snapshots", len(r.commits), len(refs))
		}
		for i, commit := range r.commits {
			b.verifyTree(r, i, must(tx.At(refs[commit[:32]])).FS())
		}
		return nil
	}))
}
