package main

import (
	"fmt"
	"path/filepath"
)

func init() {
	suites["nufx"] = suite{about: "LZW/2 in ShrinkIt archives, beside nulib2", run: shrink}
}

func shrink(b *bench) {
	need("nulib2", "tar", "diff")
	b.shell("mkdir -p tree/in file/in disk/in; cp -r %[1]q/net %[1]q/crypto tree/in; chmod -R u+w tree", goSource())
	b.shell("tar -cf file/in/sources.tar -C tree in; head -c 819200 file/in/sources.tar > disk/in/800k")
	for _, input := range []struct{ dir, about string }{
		{"tree", "Go's net and crypto sources"}, {"file", "the same as one tar file"}, {"disk", "one file of 800 KiB"},
	} {
		shrinkInput(b, input.dir, input.about)
	}
}

func shrinkInput(b *bench, dir, about string) {
	coffer := must(filepath.Abs(b.coffer()))
	// Both programs work in their current directory.
	in := func(sub string) *bench { return &bench{dir: filepath.Join(b.path(dir), sub)} }
	top := in(".")
	b.race("pack "+about,
		contender{"coffer nulib2 -ar (synced)", top.fresh("ours.shk"), func() { top.run(coffer, "nulib2", "-ar", "ours.shk", "in") }},
		contender{"nulib2 -ar (not synced)", top.fresh("theirs.shk"), func() { top.run("nulib2", "-ar", "theirs.shk", "in") }})
	table("size", byteCount, single("coffer", top.size("ours.shk")), single("nulib2", top.size("theirs.shk")))

	// Each extracts the other's archive, into a new directory every time.
	outs := 0
	out := func() *bench { return in(fmt.Sprint("out", outs)) }
	next := func() { outs++; top.shell("mkdir out%d; sync -f .", outs) }
	b.race("extract "+about,
		contender{"coffer nulib2 -x", next, func() { out().run(coffer, "nulib2", "-x", "../theirs.shk") }},
		contender{"nulib2 -x", next, func() { out().run("nulib2", "-x", "../ours.shk") }})
	top.shell("diff -r in out1/in; diff -r in out2/in")
}
