package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
)

// The group ask shows what it costs to question the history.
func init() {
	suites["ask/diff"] = suite{about: "diff of one change among 200,000 files, beside coffer version", run: askDiff}
	suites["ask/log"] = suite{about: "log of each file of a history, beside git log", run: askLog}
	suites["ask/log-long"] = suite{about: "log of one path among 10,000 snapshots", run: askLogLong}
}

func (b *bench) starting() contender {
	command := b.coffer()
	return contender{name: "coffer version", run: func() { b.run(command, "version") }}
}

// buildCoffer makes a coffer with a snapshot after each call of change.
func (b *bench) buildCoffer(name string, snapshots int, change func(tx *coffer.Tx, snapshot int)) {
	db := must(coffer.Open(b.path(name), nil))
	defer db.Close()
	for i := range snapshots {
		check(db.Update(func(tx *coffer.Tx) error {
			change(tx, i+1)
			_, err := tx.CreateSnapshot("")
			return err
		}))
	}
}

func askDiff(b *bench) {
	often, files := *b, scaled(200_000)
	often.runs = 10*b.runs + 1
	for _, each := range []int{files, 100} {
		name := fmt.Sprint("tree", each, ".cff")
		path := func(i int) string { return fmt.Sprintf("dir%d/file%d.txt", i/each, i) }
		changed := path(files * 2 / 3)
		b.buildCoffer(name, 2, func(tx *coffer.Tx, snapshot int) {
			for i := 0; snapshot == 1 && i < files; i++ {
				check(tx.WriteFile(path(i), fmt.Appendf(nil, "This is file %d.\n", i), 0o644))
			}
			check(tx.WriteFile(changed, fmt.Appendf(nil, "This is version %d.\n", snapshot), 0o644))
		})
		command, args := b.coffer(), []string{"diff", name + "@1", name + "@2"}
		if got := b.output("", command, args...); got != "M "+changed+"\n" {
			check(fmt.Errorf("diff printed %q", got))
		}
		goal{times, 2, noAim}.judgeRatio(often.race(fmt.Sprintf("one change among %d files, %d to a directory", files, each),
			contender{name: "coffer diff", run: func() { b.run(command, args...) }}, b.starting()))
	}
}

// logged returns the snapshots that coffer log lists.
func (b *bench) logged(args ...string) (numbers []int) {
	for line := range strings.Lines(b.output("", b.coffer(), append([]string{"log", "--json"}, args...)...)) {
		var entry struct{ Snapshot int }
		check(json.Unmarshal([]byte(line), &entry))
		numbers = append(numbers, entry.Snapshot)
	}
	return numbers
}

// askLog takes up to 100 of the paths that a history has ever had, evenly spread.
func askLog(b *bench) {
	b.eachHistory(func(title string, h packedHistory) {
		all := strings.Split(b.gitWith("", h.dir, "log", "--format=", "--name-only", "--no-renames", "-z"), "\x00")
		slices.Sort(all)
		all = slices.DeleteFunc(slices.Compact(all), func(path string) bool { return path == "" })
		var paths []string
		for i := 0; i < len(all); i += (len(all) + 99) / 100 {
			var want []int
			for id := range strings.FieldsSeq(b.git(h.dir, "--literal-pathspecs", "log", "--first-parent", "--format=%H", "--", all[i])) {
				want = append(want, slices.Index(h.commits, id)+1)
			}
			if got := b.logged(h.path+"/"+all[i], "--no-renames"); !slices.Equal(got, want) {
				check(fmt.Errorf("the log of %s is %v, and git's %v", all[i], got, want))
			}
			paths = append(paths, all[i])
		}
		forEach := func(name string, run func(path string)) contender {
			return contender{name: name, run: func() {
				for _, path := range paths {
					run(path)
				}
			}}
		}
		command, start := b.coffer(), b.starting()
		results := b.race(fmt.Sprintf("%s, the logs of %d files", title, len(paths)),
			forEach("coffer log", func(path string) { b.run(command, "log", h.path+"/"+path) }),
			forEach("git log --first-parent", func(path string) { b.run("git", "-C", h.dir, "log", "--first-parent", "--", path) }),
			forEach(start.name, func(string) { start.run() }))
		goal{times, 1, noAim}.judge(results[0].median() / (results[1].median() + results[2].median()))
	})
}

func askLogLong(b *bench) {
	const files, rarely = 1000, 100
	snapshots := scaled(10_000)
	b.buildCoffer("long.cff", snapshots, func(tx *coffer.Tx, snapshot int) {
		write := func(path string) {
			check(tx.WriteFile(path, fmt.Appendf(nil, "%sThis is version %d.\n", strings.Repeat(path+"\n", 50), snapshot), 0o644))
		}
		for i := range files {
			if snapshot == 1 || i == snapshot%files {
				write(fmt.Sprintf("src/dir%d/file%d.txt", i%30, i))
			}
		}
		if write("src/often.txt"); snapshot%rarely == 1 {
			write("src/dir1/rarely.txt")
		}
	})
	command := b.coffer()
	for _, row := range []struct {
		path    string
		entries int
	}{{"src/dir1/rarely.txt", (snapshots + rarely - 1) / rarely}, {"src/often.txt", snapshots}, {"src", snapshots}} {
		path := "long.cff/" + row.path
		if got := len(b.logged(path)); got != row.entries {
			check(fmt.Errorf("the log of %s has %d entries, not %d", path, got, row.entries))
		}
		results := b.race(fmt.Sprintf("%s, changed in %d of %d snapshots", row.path, row.entries, snapshots),
			contender{name: "coffer log", run: func() { b.run(command, "log", path) }})
		goal{seconds, 1, noAim}.judge(results[0].median())
	}
}
