package main

import (
	"flag"
	"fmt"
)

// The group cost shows what a snapshot costs. Each suite is one goal, beside its peer.
func init() {
	suites["cost/packed"] = suite{about: "the size of a history as packed, beside git gc", run: costPacked}
	suites["cost/compacted"] = suite{about: "the size of a history after compact, beside git gc", run: costCompacted}
	suites["cost/oldest"] = suite{about: "unpacking the oldest snapshot of a history, beside the newest", run: costOldest}
	suites["cost/edits"] = suite{about: "100 small edits of random data and of an SQLite file, beside restic", run: costEdits}
	suites["cost/one-edit"] = suite{about: "one small edit in the Go source tree, beside restic", run: costOneEdit}
	suites["cost/copy"] = suite{about: "a fresh copy of that tree, beside restic", run: costCopy}
	suites["cost/keys"] = suite{about: "10,000 snapshots of a million keys, ten puts apart", run: costKeys}
	suites["cost/best"] = suite{about: "--level best on the Go source tree, beside tar and zstd", run: costBest}
	suites["cost/release1"] = suite{about: "pack, unpack, get and commit, beside release 1", run: costRelease1}
	suites["cost/memory"] = suite{about: "memory for packing an edited file of 10 GB, beside restic", run: costMemory, optional: true}
}

var scale = flag.Float64("scale", 1, "multiply the commits, files, keys and bytes of the cost suites by this `factor`")

func scaled(n int) int { return max(int(float64(n)**scale), 1) }

// A goal bounds a figure. It must reach one bound, and may aim at a lower one.
type goal struct {
	unit       func(float64) string
	reach, aim float64
}

const noAim = -1

func times(ratio float64) string { return fmt.Sprintf("%.3g×", ratio) }

// judge prints a figure beside its goal.
func (g goal) judge(figure float64) {
	verdict := func(bound float64) string {
		switch {
		case *scale != 1:
			return g.unit(bound) + " at scale 1"
		case figure <= bound:
			return g.unit(bound) + ": met"
		}
		return g.unit(bound) + ": MISSED"
	}
	fmt.Printf("**%s.** Must reach %s.", g.unit(figure), verdict(g.reach))
	if g.aim != noAim {
		fmt.Printf(" Aim %s.", verdict(g.aim))
	}
	fmt.Print("\n\n")
}

// judgeRatio judges the first result by the second.
func (g goal) judgeRatio(results []result) { g.judge(results[0].median() / results[1].median()) }
