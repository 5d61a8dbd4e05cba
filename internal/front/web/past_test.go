package web

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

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

func TestVersions(t *testing.T) {
	s := newSite(t, Options{}, fillDiary)
	listed := func(query string) (list []string) {
		for _, v := range ask[versions](s, "versions/"+query).Rows {
			list = append(list, fmt.Sprint(v.From, ">", v.Ref, " ", v.Path, " ", v.Total))
		}
		return list
	}
	same(t, listed("poem"), "[2>5 poem 1 1>2 poem 1 />1 draft 1]")
	same(t, listed("poem?skip=2"), "[/>1 draft 1]")
	same(t, listed("secret?at=4"), "[2>4 secret 1]")
	same(t, listed("shelf?key=salt"), "[/>1 shelf 1]")
	same(t, listed(""), "[2>5  1 1>2  3 />1  3]")
	s.get(404, "/api/versions/never")
}

func TestSnapshotsAsChanges(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		fillDiary(tx)
		write(tx, "binary", "\x00\x01\x00\x00\x02")
		snap(tx, "")
	})
	same(t, ask[viewInfo](s, "view/poem").Lines, "[{1 one} {2 2} {1 three} {5 4}]")
	same(t, s.get(200, "/raw/poem?changes=%5E2").body, "one\ntwo\nthree\n4\n")
	same(t, len(ask[historyInfo](s, "history/poem").Changes), 3)
	s.get(400, "/api/history/binary")
}

func TestSearch(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		fillDiary(tx)
		write(tx, "long", strings.Repeat("é", 5000)+"pin\n"+strings.Repeat("straw\n", maxMatches+1))
	})
	found := func(query string) (list []string) {
		for _, m := range ask[matches](s, "search/"+query).Rows {
			list = append(list, fmt.Sprint(m.Path, " ", m.First, "-", m.Last, " ", m.Current, " ", m.Line, m.Text))
		}
		return list
	}
	same(t, found("?q=needle"), "[]")
	same(t, found("?q=needle&at=4"), "[secret 4-4 false 2 [ Needle  "+markup+"]]")
	same(t, found("?q=needle&all=1&case=1"), "[]")
	same(t, found("?q=t.o&all=1&regexp=1"), "[draft 1-1 false 2 [ two ]]")
	same(t, found("?q=OE&in=names&all=1"), "[poem 2-5 true 0 []]")
	same(t, found("new?q=*a&in=names"), "[new/a 0-0 true 0 []]")
	same(t, found("?q=pin"), "[long 0-0 true 1 [… "+strings.Repeat("é", lead/2)+" pin ]]")
	same(t, *ask[matches](s, "search/?q=1+kg&in=keys&all=1").Rows[0].Key, "rye")
	same(t, ask[matches](s, "search/?q=straw").Stopped, "count")
	s.get(400, "/api/search/?q=(&regexp=1")

	// A request that has run out of time gets what there is, and one that has gone gets no work.
	late, stop := context.WithTimeout(t.Context(), 0)
	defer stop()
	gone, leave := context.WithCancel(t.Context())
	leave()
	for ctx, want := range map[context.Context]string{late: `"stopped":"time"`, gone: "context canceled"} {
		w := httptest.NewRecorder()
		Handler(s.writer, Options{}).ServeHTTP(w, httptest.NewRequestWithContext(ctx, "GET", "http://localhost/api/search/?q=x&all=1", nil))
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("got %q, want %q", w.Body, want)
		}
	}
}

func TestStoredBytes(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		noise := make([]byte, 200_000)
		testkit.Got(rand.Read(noise))
		write(tx, "d/large", string(noise))
		write(tx, "small", poem)
		snap(tx, "With it")
		testkit.Check(tx.Remove("d/large"))
		snap(tx, "Without it")
	})
	stored := ask[storedMap](s, "stored/")
	large, first := stored.Top.Parts[0].Parts[0], stored.Snapshots[0]
	same(t, []any{large.Name, large.Gone, (large.Past + 5000) / 10_000, first.Subject, (first.Alone + 5000) / 10_000}, "[large true 20 With it 20]")
}

func testPast(b tab) {
	b.site = newSite(b.T, Options{}, fillDiary)
	b.open("/tree/poem")
	b.see(".tabs a", "Content|Versions|Changes|Details")
	b.click("#tab-versions")
	b.see(".subject, .removed code, .added code", "Try again|four|4|Rename the draft|Begin")
	b.click("#tab-changes")
	b.see(".blame b", "@1|@2|@1|@5")
	b.click("#change-2")
	b.see(".added code, .gone code", "2|two")
	b.open("/tree/draft")
	b.click(".notice a:last-child")
	b.see(".letter", "D|A")
	b.open("/tree/shelf?tab=versions")
	b.see(".subject", "Rename the draft|Begin")
	b.search("rye" + kb.Enter)
	b.see(".values > *", "1 kg|2 kg")

	b.press(kb.Escape + "g")
	b.want("document.activeElement.dataset.first", "")
	b.press("needle" + kb.Enter)
	b.see(".notice", "Nothing matches.")
	b.click("#all")
	b.see(".matches bdi, .matches code, .matches mark, .matches .pill", "secret|Needle "+markup+"|Needle|@4")
	b.want(strays, "0 undefined")
	b.isAt("/search/?q=needle&all=1")
	b.press("j" + kb.Enter)
	b.see(".chosen code", "Needle "+markup)

	b.open("/space/?tab=stored")
	b.want("[...document.querySelectorAll('.tile.removed')].some(tile => tile.title.startsWith('secret'))", "true")
	b.click("#tab-snapshots")
	b.want("document.querySelector('.shares tbody').textContent.includes('@4"+markup+"')", "true")
}
