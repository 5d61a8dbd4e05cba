package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"time"
)

// restic starts a shell command on the repository of that name.
const restic = "RESTIC_PASSWORD=bench restic -q --no-cache -r restic"

func init() {
	suites["pack"] = suite{about: "the Go source tree, beside tar, git and zip", run: packTree}
	suites["archivers"] = suite{about: "packing that tree with slower archivers", run: packWithOthers, optional: true}
	suites["large"] = suite{about: "files of 1 GB and 10 GB", run: packLarge, optional: true}
}

// fresh returns a step that removes files, and lets the disk come to rest.
func (b *bench) fresh(names string) func() {
	return func() { b.shell("rm -rf %s; sync -f .", names) }
}

func (b *bench) packer(src string) contender {
	coffer := b.coffer()
	return contender{"coffer pack", b.fresh("src.cff"), func() { b.run(coffer, "pack", src, "src.cff") }}
}

func packTree(b *bench) {
	need("tar", "zstd", "git", "zip", "unzip", "diff")
	coffer, src := b.coffer(), goSource()
	b.race("pack, durable", b.packer(src),
		contender{"tar | zstd -T0 -3, sync", b.fresh("src.tar.zst"), func() {
			b.shell("tar -cf - -C %q . | zstd -q -T0 -3 -o src.tar.zst; sync src.tar.zst", src)
		}})
	table("size", byteCount, single("coffer", b.size("src.cff")), single("tar.zst", b.size("src.tar.zst")))

	// Each run has a new directory: ext4 is slow to reuse inodes that were just freed.
	out := 0
	next := func() { out++; b.shell("mkdir out%d; sync -f .", out) }
	b.race("unpack",
		contender{"coffer unpack", next, func() { b.run(coffer, "unpack", "src.cff", fmt.Sprint("out", out)) }},
		contender{"zstd -dc | tar x", next, func() { b.shell("zstd -dc src.tar.zst | tar -xf - -C out%d", out) }})
	b.run("diff", "-r", src, "out1")

	b.shell("cd %q; zip -qr %q .", src, b.path("src.zip"))
	brief := *b // work that takes milliseconds needs more runs for a steady median
	brief.runs = 10*b.runs + 1
	brief.race("cat one file",
		contender{"coffer cat", nil, func() { b.run(coffer, "cat", "src.cff/net/http/server.go") }},
		contender{"unzip -p", nil, func() { b.run("unzip", "-p", "src.zip", "net/http/server.go") }})

	git := []string{"--git-dir=repo", "--work-tree=out1", "add", "-A"}
	b.run("git", "init", "-q", "--bare", "repo")
	b.run("git", git...)
	b.run(coffer, "pack", "out1", "again.cff")
	b.run("sync", "-f", ".")
	brief.race("pack again, nothing changed",
		contender{"coffer pack", nil, func() { b.run(coffer, "pack", "out1", "again.cff") }},
		contender{"git add -A", nil, func() { b.run("git", git...) }})

	b.run(coffer, "pack", "out1", "edit.cff")
	before := b.size("edit.cff")
	b.shell("echo '// edited' >> out1/fmt/doc.go")
	b.run(coffer, "pack", "out1", "edit.cff")
	table("growth after editing one small file", byteCount, single("coffer", b.size("edit.cff")-before))
	b.run(coffer, "unpack", "edit.cff@1", "first")
	b.run(coffer, "unpack", "edit.cff@2", "second")
	b.shell("diff -r %q first; diff -r out1 second", src)
	table("peak memory", byteCount,
		single("pack", peakMemory(b.run(coffer, "pack", src, "memory.cff"))),
		single("unpack", peakMemory(b.run(coffer, "unpack", "memory.cff", "third"))))
}

func packWithOthers(b *bench) {
	need("mksquashfs", "zip", "restic")
	src := goSource()
	b.race("pack, durable", b.packer(src),
		contender{"mksquashfs -comp zstd (level 3), sync", b.fresh("src.sqfs"), func() {
			b.shell("mksquashfs %q src.sqfs -comp zstd -Xcompression-level 3 -quiet -no-progress; sync src.sqfs", src)
		}},
		contender{"restic backup", func() { b.shell("rm -rf restic; %s init; sync -f .", restic) }, func() { b.shell("%s backup %q", restic, src) }},
		contender{"zip -r, sync", b.fresh("src.zip"), func() { b.shell("cd %q; zip -qr %[2]q .; sync %[2]q", src, b.path("src.zip")) }})
	table("size", byteCount, single("coffer", b.size("src.cff")), single("squashfs", b.size("src.sqfs")), single("zip", b.size("src.zip")))
}

// peakMemory returns a process's largest resident size, as Linux counts it.
func peakMemory(state *os.ProcessState) int64 { return state.SysUsage().(*syscall.Rusage).Maxrss << 10 }

// writeNoise writes prefix and then size bytes that neither compress nor repeat.
func (b *bench) writeNoise(name, prefix string, size int64) {
	f := must(os.Create(b.path(name)))
	must(io.Copy(f, io.MultiReader(strings.NewReader(prefix), io.LimitReader(rand.NewChaCha8([32]byte{}), size))))
	check(f.Close())
}

func packLarge(b *bench) {
	coffer := b.coffer()
	check(os.Mkdir(b.path("tree"), 0o777))
	b.writeNoise("tree/file", "", 1e9)
	b.run(coffer, "pack", "tree", "large.cff")
	before := b.size("large.cff")
	b.writeNoise("tree/file", "ten bytes.", 1e9)
	again := peakMemory(b.run(coffer, "pack", "tree", "large.cff"))
	table("growth after inserting 10 bytes at the front of 1 GB", byteCount, single("coffer", b.size("large.cff")-before))
	b.shell("%q cat large.cff/file | cmp - tree/file; rm large.cff", coffer)

	b.writeNoise("tree/file", "", 10e9)
	start := time.Now()
	packing := peakMemory(b.run(coffer, "pack", "tree", "large.cff"))
	took := time.Since(start)
	unpacking := peakMemory(b.run(coffer, "unpack", "large.cff", "out"))
	b.run("cmp", "tree/file", "out/file")
	table("pack 10 GB", seconds, single("coffer", took.Seconds()))
	table("peak memory", byteCount, single("pack 10 GB", packing), single("unpack 10 GB", unpacking), single("pack 1 GB again", again))
}
