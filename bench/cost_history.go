package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
)

// A packedHistory is a repository, and a coffer with a snapshot of each commit.
type packedHistory struct {
	repository
	path string
}

// packedHistories are kept for the next suite, since packing takes long.
var packedHistories = map[string]packedHistory{}

func (b *bench) eachHistory(visit func(title string, h packedHistory)) {
	need("git")
	for _, name := range historyNames() {
		h, ok := packedHistories[name]
		if !ok {
			h = b.packHistory(b.newRepository(name))
			packedHistories[name] = h
		}
		visit(fmt.Sprintf("%s, %d commits", name, len(h.commits)), h)
	}
}

// packHistory checks each commit out and packs it, with the message, time and
// author that git keeps too.
func (b *bench) packHistory(r repository) packedHistory {
	h, command, tree := packedHistory{r, r.dir + ".cff"}, b.coffer(), must(os.MkdirTemp(b.dir, "tree"))
	help := b.output("", command, "pack", "--help")
	described := strings.Contains(help, " -m, ") && strings.Contains(help, " --time ")
	if !described {
		fmt.Print("This coffer's pack lacks -m or --time, so only git stores the messages.\n\n")
	}
	for _, commit := range r.commits {
		b.git(r.dir, "--work-tree="+tree, "read-tree", "--reset", "-u", commit)
		about := strings.SplitN(b.git(r.dir, "log", "-1", "--format=%an <%ae>%n%cI%n%B", commit)+"\n", "\n", 3)
		args := []string{"COFFER_AUTHOR=" + about[0], command, "pack", tree, h.path}
		if described {
			args = append(args, "--time", about[1], "-m", strings.TrimSpace(about[2]))
		}
		b.run("env", args...)
	}
	b.verifySnapshots(h)
	return h
}

// verifySnapshots compares every snapshot with its commit.
func (b *bench) verifySnapshots(h packedHistory) {
	db := must(coffer.Open(h.path, &coffer.Options{ReadOnly: true}))
	defer db.Close()
	check(db.View(func(tx *coffer.Tx) error {
		snapshots := must(tx.Snapshots())
		if len(snapshots) != len(h.commits) {
			return fmt.Errorf("%d commits made %d snapshots", len(h.commits), len(snapshots))
		}
		for i, s := range snapshots {
			b.verifyTree(h.repository, i, must(tx.At(s.Ref())).FS())
		}
		return nil
	}))
}

func (b *bench) compacted(h packedHistory) packedHistory {
	path := b.path(filepath.Base(h.path))
	b.run("cp", h.path, path)
	b.run(b.coffer(), "compact", path)
	h.path = path
	b.verifySnapshots(h)
	return h
}

func (h packedHistory) compareSize(title string, g goal) {
	results := []result{single("coffer", must(os.Stat(h.path)).Size()), single("git gc", h.packSize)}
	table(title, byteCount, results...)
	g.judgeRatio(results)
}

func costPacked(b *bench) {
	b.eachHistory(func(title string, h packedHistory) { h.compareSize(title+", as packed", goal{times, 4, 1.5}) })
}

func costCompacted(b *bench) {
	b.eachHistory(func(title string, h packedHistory) {
		b.compacted(h).compareSize(title+", after compact", goal{times, 1.5, 1})
	})
}

// costOldest measures both forms, since compact may store old versions another way.
func costOldest(b *bench) {
	often := *b
	often.runs = 2*b.runs + 1
	race := func(title string, h packedHistory) {
		unpacker := func(name string, i int) (contender, func()) {
			var out string
			return contender{name, func() { out = must(os.MkdirTemp(b.dir, "out")); b.run("sync", "-f", ".") }, func() {
				b.run(b.coffer(), "unpack", fmt.Sprint(h.path, "@", i+1), out)
			}}, func() { b.verifyTree(h.repository, i, hostTree(out)) }
		}
		oldest, verifyOldest := unpacker("coffer unpack, the oldest", 0)
		newest, verifyNewest := unpacker("coffer unpack, the newest", len(h.commits)-1)
		results := often.race(title, oldest, newest)
		verifyOldest()
		verifyNewest()
		goal{times, 2, noAim}.judgeRatio(results)
	}
	b.eachHistory(func(title string, h packedHistory) {
		race(title+", as packed", h)
		race(title+", after compact", b.compacted(h))
	})
}
