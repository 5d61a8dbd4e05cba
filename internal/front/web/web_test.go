package web

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

func TestMistakesAreNamed(t *testing.T) {
	s := newSite(t, Options{Warn: func(err error) { t.Errorf("the server was blamed for %v", err) }}, func(tx *coffer.Tx) {
		write(tx, "d/a", "text")
		writeRecipe(tx, "loaf")
		testkit.Check(tx.Symlink("/etc/hostname", "out"))
	})
	for _, c := range []struct {
		status        int
		address, says string
	}{
		{404, "/api/object/missing", "missing"},
		{404, "/api/object/?at=9", `no snapshot "9"`},
		{404, "/api/diff/?from=v1", `no snapshot "v1"`},
		{404, "/api/diff/missing", "missing"},
		{404, "/raw/out", "leads outside"},
		{404, "/raw/%2E%2E%2Ftest.cff", "leads outside"},
		{404, "/zip/missing", "missing"},
		{404, "/page/missing.js", "not found"},
		{400, "/raw/d", "is a directory"},
		{400, "/raw/d/a?changes=1", "not under history"},
		{400, "/raw/d/a?at=%zz", "escape"},
		{400, "/api/view/loaf?changes=99", "no such change"},
		{400, "/api/view/loaf?changes=1-", "1-"},
		{400, "/api/view/loaf?line=-1", "whole number"},
		{400, "/api/list/d?facet=x", `no facet "x"`},
		{400, "/api/list/d?facet=keys&after=!", "first page"},
	} {
		if body := s.get(c.status, c.address).body; !strings.Contains(body, c.says) {
			t.Errorf("%s says %q, not %q", c.address, body, c.says)
		}
	}
}

func TestPreviews(t *testing.T) {
	cases := []struct{ content, want string }{
		{"a\nb\n", "UTF-8 [a b] false"},
		{"a\r\nb\rc", "UTF-8 [a b c] false"},
		{"\xef\xbb\xbfé\n", "UTF-8 [é] false"},
		{"\xff\xfe\xe9\x00\r\x00\n\x00b\x00", "UTF-16 [é b] false"},
		{"\xfe\xff\x00\xe9", "UTF-16 [é] false"},
		{"caf\xe9 \x80\n", "not UTF-8, shown as Windows-1252 [café €] false"},
		{"BMW\n", "UTF-8 [BMW] false"},
		{"x" + strings.Repeat("€", maxPreview), "UTF-8 [x" + strings.Repeat("€", maxLineSize/3) + " …] true"},
		{"", "UTF-8 [] false"},
	}
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for i, c := range cases {
			write(tx, fmt.Sprint(i), c.content)
		}
		write(tx, "picture", gradient(4, 4))
		write(tx, "binary", "\x00\x01\x00\x00\x02")
		testkit.Check(testkit.Got(tx.Object("binary")).SetModTime(time.Date(12000, 1, 1, 0, 0, 0, 0, time.UTC)))
	})
	for i, c := range cases {
		p := ask[previewInfo](s, fmt.Sprint("preview/", i))
		same(t, fmt.Sprint(p.Encoding, " ", p.Lines, p.Cut), c.want)
	}
	same(t, ask[previewInfo](s, "preview/picture").Picture, true)
	same(t, ask[previewInfo](s, "preview/binary").Hex[:24], "00000000  00 01 00 00 02")
	same(t, time.UnixMilli(ask[summary](s, "object/binary").Time).UTC().Year(), 12000)
}

func TestDifferences(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for _, path := range []string{"edited", "gone/a", "gone/b/c", "gone.txt", "touched", "mode"} {
			write(tx, path, "one\ntwo\n")
		}
		testkit.Got(tx.CreateSnapshot("before"))
		write(tx, "edited", "one\n2\n")
		testkit.Check(tx.RemoveAll("gone"))
		testkit.Check(tx.Remove("gone.txt"))
		testkit.Check(testkit.Got(tx.Object("touched")).SetModTime(time.Unix(1, 0)))
		testkit.Check(testkit.Got(tx.Object("mode")).Chmod(0o600))
		testkit.Got(tx.CreateSnapshot(""))
		for i := range pageRows + 2 {
			write(tx, fmt.Sprintf("n%03d/x", i), "")
		}
	})
	listed := func(query string) (list []string) {
		page := ask[differences](s, "diff/"+query)
		for _, d := range page.Rows {
			list = append(list, fmt.Sprint(d.Path, d.Aspects, d.Within))
		}
		return append(list, fmt.Sprint(page.Total))
	}
	same(t, listed("?from=before&to=2"), "[edited[content] 0 gone[removed] 3 gone.txt[removed] 0 mode[mode] 0 4]")
	same(t, listed("gone/b?from=2&to=1"), "[gone/b[added] 0 gone/b/c[added] 0 2]")
	same(t, listed("touched?from=1&all=1"), "[touched[time] 0 1]")
	same(t, listed("?from=2")[pageRows-1:], "[n099[added] 1 102]")
	same(t, listed("?from=2&skip=100"), "[n100[added] 1 n101[added] 1 102]")
	same(t, strings.Join(ask[patch](s, "patch/edited?from=1").Lines, "|"), "@@ -1,2 +1,2 @@| one|-two|+2")
	same(t, strings.Join(ask[patch](s, "patch/gone.txt?from=1").Lines, "|"), "@@ -1,2 +0,0 @@|-one|-two")
}

func TestSpace(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		write(tx, "a/b/c/d", strings.Repeat("x", 5000))
		write(tx, "a/e", strings.Repeat("x", 300))
		testkit.Check(tx.Link("a/e", "link"))
		testkit.Check(testkit.Got(tx.Create("keys", nil)).Put([]byte("key"), []byte("value")))
		write(tx, "holes", "")
		testkit.Check(testkit.Got(tx.Object("holes")).File().Truncate(1 << 40))
		for i := 1; i <= 100; i++ {
			write(tx, fmt.Sprint("many/", i), strings.Repeat("x", i))
		}
	})
	top := ask[spaceMap](s, "space/").Top
	spell := func(areas ...*area) (list []string) {
		for _, a := range areas {
			list = append(list, fmt.Sprint(a.Name, ":", a.Size, "/", a.Objects))
		}
		return list
	}
	same(t, []any{top.Size, spell(top.Parts...)}, "[10358 [a:5300/5 many:5050/101 keys:8/1]]")
	same(t, spell(top.Parts[0].Parts...), "[b:5000/3 e:300/1]")
	many := top.Parts[1].Parts
	same(t, []any{len(many), spell(many[0], many[len(many)-1])}, "[60 [100:100/1 41:41/1]]")
}

func TestViewsFollowOtherWriters(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		write(tx, "other", "")
		testkit.Got(testkit.Got(tx.Object("other")).History().Add([]byte(strings.Repeat("line\n", viewLines+5)), nil))
		writeRecipe(tx, "loaf")
		testkit.Got(tx.CreateSnapshot(""))
	})
	same(t, ask[viewInfo](s, "view/loaf").Conflicts, "[]")
	same(t, ask[viewInfo](s, "view/loaf?changes=%5E8").Conflicts, "[{16 18 6-7 none}]")
	same(t, ask[viewInfo](s, "view/loaf?changes=%5E2").Edits, "[{7 1 1 [{2 100 g lively starter, fed the night before}]}]")
	same(t, ask[viewInfo](s, "view/loaf?changes=weekday").Set, "1,3,6")

	last := ask[viewInfo](s, "view/other?line=99999")
	same(t, []int{last.Start, len(last.Lines), last.Total}, []int{viewLines, 5, viewLines + 5})

	s.get(200, "/api/view/loaf")
	s.update(func(tx *coffer.Tx) { write(tx, "loaf", "toast\n") })
	same(t, ask[viewInfo](s, "view/loaf").Lines, "[{9 toast}]")
	same(t, len(ask[historyInfo](s, "history/loaf").Changes), 9)
	same(t, ask[viewInfo](s, "view/loaf?at=1&changes=all").Set, "1-8")
}
