package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// release1 is the commit of release 1.
const release1 = "d1641ff"

// A contestant is one version of Coffer: its command, and the probe built on its library.
type contestant struct {
	name, command, probe string
}

func (c contestant) file(kind string) string { return filepath.Base(c.probe) + "-" + kind + ".cff" }

func (b *bench) contestants() [2]contestant {
	now, old := contestant{"coffer", b.coffer(), b.path("now")}, contestant{"coffer, release 1", b.path("coffer1"), b.path("old")}
	probe := must(filepath.Abs("probe/main.go"))
	b.shell("mkdir release1; git -C %q archive %s | tar -xf - -C release1", must(filepath.Abs("..")), release1)
	build(b.path("release1"), "./cmd/coffer", old.command)
	build(b.path("release1"), probe, old.probe)
	build("..", probe, now.probe)
	return [2]contestant{now, old}
}

// costRelease1 lets each version work on files that it made itself.
func costRelease1(b *bench) {
	need("git", "tar", "diff")
	both, src, noSlower := b.contestants(), b.goTree(), goal{times, 1, noAim}
	race := func(b *bench, work string, enter func(contestant) contender) {
		noSlower.judgeRatio(b.race(work, enter(both[0]), enter(both[1])))
	}
	race(b, "command: first pack", func(c contestant) contender {
		return contender{c.name, b.fresh(c.file("src")), func() { b.run(c.command, "pack", src, c.file("src")) }}
	})
	outs := map[contestant]string{}
	race(b, "command: unpack", func(c contestant) contender {
		return contender{c.name, func() { outs[c] = must(os.MkdirTemp(b.dir, "out")); b.run("sync", "-f", ".") }, func() {
			b.run(c.command, "unpack", c.file("src"), outs[c])
		}}
	})
	for _, out := range outs {
		b.run("diff", "-r", src, out)
	}

	works := []string{"load, in commits of 10,000, and close", "random get, first pass after opening", "random get, warm", "durable commit of one key"}
	results := make([][2]result, len(works))
	for range b.runs {
		for i, c := range both {
			b.fresh(c.file("kv"))()
			for w, figure := range strings.Fields(b.output("", c.probe, c.file("kv"), fmt.Sprint(scaled(1_000_000)))) {
				results[w][i] = result{c.name, append(results[w][i].samples, must(strconv.ParseFloat(figure, 64)))}
			}
		}
	}
	for w, work := range works {
		table("library: "+work, seconds, results[w][:]...)
		noSlower.judgeRatio(results[w][:])
	}

	often := *b
	often.runs = 20*b.runs + 1
	race(&often, "command: put, which is one commit", func(c contestant) contender {
		puts := 0
		return contender{c.name, nil, func() { puts++; b.run(c.command, "put", c.file("kv")+"/kv", fmt.Sprint(puts), "value") }}
	})
	race(&often, "command: get", func(c contestant) contender {
		return contender{c.name, nil, func() {
			if got := b.output("", c.command, "get", c.file("kv")+"/kv", "1"); strings.TrimSpace(got) != "value" {
				check(fmt.Errorf("%s: get printed %q", c.name, got))
			}
		}}
	})
}
