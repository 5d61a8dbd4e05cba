package main

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
	"github.com/cofferfs/coffer/weave"
)

func init() {
	suites["history"] = suite{about: "NEWS of the time zone database: import, size and blame, beside git", run: historyOfNews}
	suites["views"] = suite{about: "printing versions of NEWS, beside SCCS, RCS and git", run: viewsOfNews}
	suites["growth"] = suite{about: "printing a view after ten times the changes", run: historyGrowth}
}

// cloneNews clones the repository as tz, and calls visit with each version of NEWS.
func (b *bench) cloneNews(visit func(githistory.Version)) {
	b.run("git", "clone", "-q", testdata("tz.bundle"), "tz")
	check(githistory.Walk(context.Background(), b.path("tz"), "NEWS", func(v githistory.Version) error { visit(v); return nil }))
}

func (b *bench) command(name, program string, args ...string) contender {
	return contender{name, nil, func() { b.run(program, args...) }}
}

func historyOfNews(b *bench) {
	need("git")
	coffer := b.coffer()
	file := must(os.Create(b.path("versions")))
	stream := bufio.NewWriter(file)
	b.cloneNews(func(v githistory.Version) {
		fmt.Fprintf(stream, "commit refs/heads/main\ncommitter %s %d +0000\ndata %d\n%s\nM 644 inline NEWS\ndata %d\n%s\n",
			v.Author, v.Time.Unix(), len(v.Message), v.Message, len(v.Data), v.Data)
	})
	check(stream.Flush())
	check(file.Close())
	b.race("import",
		contender{"coffer rev import-git", b.fresh("news.cff"), func() { b.run(coffer, "rev", "import-git", "tz", "NEWS", "news.cff/NEWS") }},
		contender{"git fast-import, of a ready stream", func() { b.shell("rm -rf news; git init -q --bare -b main news; sync -f .") }, func() {
			b.shell("git -C news fast-import --quiet < versions")
		}})

	// An export of everything is the stored weave, byte for byte.
	b.shell("%q rev gc news.cff/NEWS; %[1]q rev export news.cff/NEWS news.weave; %[1]q compact news.cff", coffer)
	b.shell("git -C news gc -q --aggressive --prune=now")
	b.shell("git -C news rev-list --objects main | grep ' NEWS$' | git -C news pack-objects -q --stdout > blobs.pack")
	pack := must(os.Stat(must(filepath.Glob(b.path("news/objects/pack/*.pack")))[0])).Size()
	table("size", byteCount, single("the weave after rev gc", b.size("news.weave")), single("git's aggressive pack", pack),
		single("its blobs alone", b.size("blobs.pack")), single("the whole coffer, with messages and the current text", b.size("news.cff")))

	b.race("blame",
		b.command("coffer rev blame", coffer, "rev", "blame", "news.cff/NEWS"),
		b.command("git blame", "git", "-C", "tz", "blame", "NEWS"),
		b.command("git blame, in a repository of NEWS alone", "git", "-C", "news", "blame", "main", "--", "NEWS"))
}

func viewsOfNews(b *bench) {
	need("git", "sccs", "ci", "co")
	// CSSC's programs are run directly, so that its front end's start is not counted.
	programs := must(filepath.Glob("/usr/lib/*/cssc/get"))
	if len(programs) == 0 {
		check(fmt.Errorf("this suite needs Debian's cssc"))
	}
	coffer, get, cssc := b.coffer(), programs[0], filepath.Dir(programs[0])
	var commits []string
	b.cloneNews(func(v githistory.Version) {
		check(os.WriteFile(b.path("NEWS"), v.Data, 0o666))
		b.run("ci", "-q", "-f", "-l", "-t-", "-m.", "NEWS")
		if commits = append(commits, v.Commit); len(commits) == 1 {
			b.run(cssc+"/admin", "-iNEWS", "s.NEWS")
			return
		}
		b.run(get, "-s", "-e", "-g", "s.NEWS")
		b.run(cssc+"/delta", "-s", "-y.", "s.NEWS")
	})
	b.run(coffer, "rev", "import-git", "tz", "NEWS", "news.cff/NEWS")
	b.run("sync", "-f", ".")

	// These take milliseconds, so they can have many more runs.
	often := *b
	often.runs = 20*b.runs + 1
	for _, k := range []int{1, len(commits) / 2, len(commits)} {
		lines := []struct {
			name    string
			command []string
		}{
			{"coffer rev cat", []string{coffer, "rev", "cat", "news.cff/NEWS", fmt.Sprint("--changes=1-", k)}},
			{"SCCS get", []string{get, "-s", "-p", "-k", fmt.Sprint("-r1.", k), "s.NEWS"}},
			{"RCS co", []string{"co", "-q", "-ko", fmt.Sprint("-p1.", k), "NEWS,v"}},
			{"git show", []string{"git", "-C", "tz", "show", commits[k-1] + ":NEWS"}},
		}
		var contenders []contender
		for _, l := range lines {
			b.shell("%q '%s' | cmp - <(git -C tz show %s:NEWS)", l.command[0], strings.Join(l.command[1:], "' '"), commits[k-1])
			contenders = append(contenders, b.command(l.name, l.command[0], l.command[1:]...))
		}
		often.race(fmt.Sprintf("print version %d of %d", k, len(commits)), append(contenders, b.command("coffer version: start-up alone", coffer, "version"))...)
	}
}

// historyGrowth edits one line of a thousand at a time.
func historyGrowth(b *bench) {
	var contenders []contender
	var sizes []result
	for _, changes := range []int{20000, 2000} {
		r := rand.New(rand.NewPCG(1, 1))
		lines := make([]string, 1000)
		for i := range lines {
			lines[i] = fmt.Sprintf("line %x\n", r.Uint64())
		}
		w := must(weave.Create(new(weave.Memory), ""))
		for range changes {
			lines[r.IntN(len(lines))] = fmt.Sprintf("line %x\n", r.Uint64())
			must(w.Add(w.All(), []byte(strings.Join(lines, ""))))
		}
		name, label := fmt.Sprint(changes, ".cff"), fmt.Sprint(changes, " changes")
		db := must(coffer.Open(b.path(name), nil))
		check(db.Update(func(tx *coffer.Tx) error { return must(tx.Create("f", nil)).History().Import(w, nil, w.All()) }))
		check(db.Close())
		b.run(b.coffer(), "rev", "export", name+"/f", name+".weave")
		sizes = append(sizes, single(label, b.size(name+".weave")))
		contenders = append(contenders, b.command(label, b.coffer(), "rev", "cat", name+"/f", "--changes=^500"))
	}
	table("size of the weave", byteCount, sizes...)
	often := *b
	often.runs = 20*b.runs + 1
	often.race("print all but one change", contenders...)
}
