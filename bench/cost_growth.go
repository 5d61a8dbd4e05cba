package main

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const editCount, editSize = 100, 200

// goTree returns Go's source tree. Below scale 1 it is a copy of that share of its folders and files.
func (b *bench) goTree() string {
	if *scale >= 1 {
		return goSource()
	}
	dir, entries := must(os.MkdirTemp(b.dir, "src")), must(os.ReadDir(goSource()))
	for i, e := range entries {
		if e.Name() == "fmt" || scaled(i+1) > scaled(i) {
			b.run("cp", "-a", filepath.Join(goSource(), e.Name()), dir)
		}
	}
	return dir
}

// copyGoTree copies it to tree, which can be edited.
func (b *bench) copyGoTree() { b.shell("cp -a %q tree; chmod -R u+w tree", b.goTree()) }

// growth stores tree before and after a change, with Coffer and with restic. It
// prints what the second time added, and verifies both snapshots.
func (b *bench) growth(work string, g goal, compact bool, change func()) {
	need("restic", "diff")
	coffer := b.coffer()
	store := func() (ours, theirs int64) {
		if b.run(coffer, "pack", "tree", "tree.cff"); compact {
			b.run(coffer, "compact", "tree.cff")
		}
		b.shell("%s backup tree", restic)
		return b.size("tree.cff"), diskSize(b.path("restic"))
	}
	b.shell("cp -a tree before; %s init", restic)
	oursBefore, theirsBefore := store()
	change()
	ours, theirs := store()
	b.shell("%q unpack tree.cff@1 first; %[1]q unpack tree.cff@2 second; diff -r before first; diff -r tree second", coffer)
	b.shell("rm -r tree tree.cff restic before first second")
	table(work, byteCount, single("coffer", ours-oursBefore), single("restic", theirs-theirsBefore))
	g.judge(float64(ours - oursBefore))
}

// scatterEdits overwrites small ranges all over a file with new random bytes.
func (b *bench) scatterEdits(name string) {
	source := rand.NewChaCha8([32]byte{1})
	f, edit := must(os.OpenFile(b.path(name), os.O_WRONLY, 0)), make([]byte, editSize)
	for range editCount {
		must(source.Read(edit))
		must(f.WriteAt(edit, rand.New(source).Int64N(max(b.size(name)-editSize, 1))))
	}
	check(f.Close())
}

func costEdits(b *bench) {
	g, size := goal{byteCount, 1e6, 100e3}, scaled(100e6)
	check(os.Mkdir(b.path("tree"), 0o777))
	b.writeNoise("tree/file", "", int64(size))
	b.growth("growth after 100 edits of 200 bytes across "+byteCount(float64(size)), g, false, func() { b.scatterEdits("tree/file") })

	check(os.Mkdir(b.path("tree"), 0o777))
	db, rows := must(sql.Open("sqlite3", b.path("tree/app.db"))), scaled(700_000)
	defer db.Close()
	text := newNotebook()
	must(db.Exec("CREATE TABLE posts (id INTEGER PRIMARY KEY, author TEXT, edited INTEGER, body TEXT)"))
	tx := must(db.Begin())
	insert := must(tx.Prepare("INSERT INTO posts VALUES (?, ?, ?, ?)"))
	for id := range rows {
		must(insert.Exec(id, text.word(), 1_700_000_000+id, text.line()+text.line()+text.line()))
	}
	check(tx.Commit())
	b.growth("growth after editing 100 rows of an SQLite file of "+byteCount(float64(b.size("tree/app.db"))), g, false, func() {
		for i := range editCount {
			must(db.Exec("UPDATE posts SET edited = ?, body = ? WHERE id = ?", 1_800_000_000+i, text.line()+text.line()+text.line(), text.IntN(rows)))
		}
	})
}

func costOneEdit(b *bench) {
	b.copyGoTree()
	b.growth("growth after one small edit, with compact", goal{byteCount, 8e3, 1e3}, true, func() {
		b.shell("echo '// edited' >> tree/fmt/doc.go")
	})
}

func costCopy(b *bench) {
	b.copyGoTree()
	b.growth("growth after a fresh copy with the same times", goal{byteCount, 500e3, 0}, false, func() {
		b.shell("cp -a tree copy; rm -r tree; mv copy tree")
	})
}

func costBest(b *bench) {
	need("tar", "zstd", "diff")
	coffer, src := b.coffer(), b.goTree()
	b.run(coffer, "pack", "--level", "best", src, "best.cff")
	b.run(coffer, "pack", src, "default.cff")
	b.shell("%q unpack best.cff out; diff -r %q out; tar -cf - -C %[2]q . | zstd -q -3 -o src.tar.zst", coffer, src)
	results := []result{single("coffer --level best", b.size("best.cff")), single("tar | zstd -3", b.size("src.tar.zst")), single("coffer, default level", b.size("default.cff"))}
	table("size", byteCount, results...)
	goal{times, 0.96, 0.85}.judgeRatio(results)
}

func costMemory(b *bench) {
	need("restic", "time")
	coffer, size := b.coffer(), int64(scaled(10_000))*1e6
	// Linux would count this process's own peak for its child, so time(1) stands between.
	peak := func(command string) int64 {
		b.shell("command time -f %%M -o peak env %s", command)
		return must(strconv.ParseInt(strings.TrimSpace(string(must(os.ReadFile(b.path("peak"))))), 10, 64)) << 10
	}
	check(os.Mkdir(b.path("tree"), 0o777))
	b.writeNoise("tree/file", "", size)
	b.shell("cksum < tree/file > sum; %q pack tree large.cff; %s init; %[2]s backup tree", coffer, restic)
	b.writeNoise("tree/file", "ten bytes.", size)
	b.scatterEdits("tree/file")
	ours, theirs := peak(fmt.Sprintf("%q pack tree large.cff", coffer)), peak(restic+" backup tree")
	b.shell("%q cat large.cff@1/file | cksum | cmp - sum; %[1]q cat large.cff@2/file | cmp - tree/file", coffer)
	table("peak memory, after an insertion and 100 edits in "+byteCount(float64(size)), byteCount, single("coffer", ours), single("restic", theirs))
	goal{byteCount, 256e6, noAim}.judge(float64(ours))
}
