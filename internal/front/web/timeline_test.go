package web

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

const poem = "one\ntwo\nthree\nfour\n"

func snap(tx *coffer.Tx, message string) {
	testkit.Got(tx.CreateSnapshotWith(&coffer.SnapshotOptions{Message: message, Author: "cook", Host: "stove"}))
}

// fillDiary makes snapshots 1, 2 and 4 in one line, from which 3 was deleted, and 5 as a child of 2.
func fillDiary(tx *coffer.Tx) {
	write(tx, "draft", poem)
	write(tx, "old/a", "a\n")
	shelf := func() *coffer.Object { return testkit.Got(tx.Create("shelf", nil)) }
	testkit.Check(shelf().Put([]byte("rye"), []byte("1 kg")))
	testkit.Check(shelf().Put([]byte("salt"), []byte("50 g")))
	snap(tx, "Begin")
	testkit.Check(tx.Rename("draft", "poem"))
	testkit.Check(tx.Rename("old", "new"))
	write(tx, "poem", strings.Replace(poem, "two", "2", 1))
	testkit.Check(shelf().Put([]byte("rye"), []byte("2 kg")))
	testkit.Check(shelf().Put([]byte(markup), []byte(markup)))
	snap(tx, "Rename the draft\n\n"+markup)
	write(tx, "secret", "needle\n")
	snap(tx, "Soon deleted")
	write(tx, "secret", "hay\nNeedle "+markup+"\n")
	snap(tx, markup)
	testkit.Got(tx.RestoreSnapshot("2"))
	write(tx, "poem", "one\n2\nthree\n4\n")
	snap(tx, "Try again")
	testkit.Check(tx.DeleteSnapshot("3"))
}

func TestTimelineFollowsDescent(t *testing.T) {
	s := newSite(t, Options{}, fillDiary)
	lines := func() (list []string) {
		for _, stop := range ask[timeline](s, "timeline/").Stops {
			list = append(list, fmt.Sprint(stop.Ref, stop.Parents))
		}
		return list
	}
	same(t, lines(), "[[{5 false}] 5[{2 false}] 4[{2 true}] 2[{1 false}] 1[]]")
	same(t, ask[timeline](s, "timeline/?from=latest~1&to=latest").Refs, "map[from:4 to:5]")
	same(t, ask[snapshotDetails](s, "snapshot/?at=5"), "{[Try again] cook stove 0 1 0}")
	s.update(func(tx *coffer.Tx) {
		testkit.Check(tx.DeleteSnapshot("1"))
		testkit.Check(tx.DeleteSnapshot("5"))
	})
	same(t, lines(), "[[{2 true}] 4[{2 true}] 2[{ true}]]")
}

func TestRenamesAndKeys(t *testing.T) {
	s := newSite(t, Options{}, fillDiary)
	var rows []string
	for _, d := range ask[differences](s, "diff/?from=1&to=2").Rows {
		rows = append(rows, fmt.Sprint(d.Was, ">", d.Path, d.Aspects, d.Within))
	}
	same(t, rows, "[old>new[renamed] 1 draft>poem[renamed content] 0 >shelf[data] 0]")
	same(t, ask[patch](s, "patch/poem?from=1&to=2&was=draft").Lines[2:4], "[-two +2]")
	same(t, ask[patch](s, "patch/shelf?from=1&to=2&key=rye").Lines[1], "-1 kg")
	keys := ask[keyDifferences](s, "keys/shelf?from=1&to=2&skip=1").Rows
	same(t, []any{len(keys), keys[0].After.Key, keys[0].Before.Value, keys[0].After.Value}, "[1 rye 1%20kg 2%20kg]")
	same(t, ask[differences](s, "diff/?from=/&to=1").Total, 4)
}

func testTimeline(b tab) {
	b.site = newSite(b.T, Options{}, fillDiary)
	b.open("/snapshots/")
	b.see(".stop .subject", "Current state|Try again|"+markup+"|Rename the draft|Begin")
	b.see(".about h2, .descent", "Try again|Made from @2")
	b.want("[...document.querySelectorAll('.lanes circle')].map(c => c.cx.baseVal.value > 20)", "false,false,true,false,false")
	b.press("[")
	b.see(".descent", "Made from @2 (through deleted snapshots)")
	b.isAt("/snapshots/?from=2&to=4")
	b.click(".stop:nth-child(4) a")
	b.see(".message, .difference summary > bdi", markup+"|old → new|draft → poem|shelf")
	b.see(".removed code, .added code, .entry bdi, .values > *", "two|2|"+markup+"|"+markup+"|rye|1 kg|2 kg")
	b.want(strays, "0 undefined")
	b.photograph("timeline")

	// A merge takes a second lane, which ends where the lines meet.
	b.want(`import("/page/lanes.js").then(m => m.layOut([[4, 2, 3], [3, 1], [2, 1], [1]].map(([ref, ...up]) => ({ref, parents: up.map(ref => ({ref}))})))
		.map(c => c.lane + ">" + c.leaving.map(l => l.lane)).join(" "))`, "0>0,1 1>1 0>0 0>")
}
