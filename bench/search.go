package main

import (
	"fmt"
	"strings"
)

func init() {
	suites["grep"] = suite{about: "grep through every snapshot of a history, beside git grep over its commits", run: grepHistory}
}

func grepHistory(b *bench) {
	b.eachHistory(func(title string, h packedHistory) {
		// A literal, one in any case, a pattern with a literal in it, and one with none.
		for _, search := range [][]string{{"-F", "2026"}, {"-Fi", "history"}, {"-E", "[0-9]{4}-[0-9]{2}-[12]"}, {"-E", "[A-Z]{3}[0-9]"}} {
			flags, pattern := search[0], search[1]
			git := func(flags string) contender {
				return b.command("git grep "+flags, "git", append([]string{"-C", h.dir, "grep", flags, pattern}, h.commits...)...)
			}
			contenders := []contender{b.command("coffer grep --all", b.coffer(), "grep", "--all", flags, pattern, h.path), git(flags)}
			if flags == "-E" {
				contenders = append(contenders, git("-P"))
			}
			b.race(fmt.Sprintf("%s: %s", title, strings.Join(search, " ")), contenders...)
		}
		b.race(title+": du", b.command("coffer du", b.coffer(), "du", h.path))
	})
}
