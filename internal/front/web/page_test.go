package web

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

const (
	markup    = `<img src=x onerror="localStorage.ran=1">`
	scriptSVG = `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30"><script>localStorage.ran=1</script><circle r="20"/></svg>`
	strays    = "document.querySelectorAll('main img, main script').length + ' ' + localStorage.ran"
)

func fillKitchen(tx *coffer.Tx) {
	write(tx, "notes/todo.txt", "buy flour\nfeed the starter\n")
	write(tx, "notes/old.txt", "stale\n")
	testkit.Got(tx.CreateSnapshot("monday"))
	write(tx, "notes/todo.txt", "buy rye\nfeed the starter\n")
	testkit.Check(tx.Remove("notes/old.txt"))
	testkit.Got(tx.CreateSnapshot(""))

	writeRecipe(tx, "recipes/loaf.md")
	write(tx, "sky.png", gradient(320, 200))
	pantry := testkit.Got(tx.Create("pantry", nil))
	for i := range 250 {
		write(tx, fmt.Sprintf("many/%03d", i), strings.Repeat("x", i))
		testkit.Check(pantry.Put(fmt.Appendf(nil, "jar %03d", i), fmt.Appendf(nil, "%d g", i*7)))
	}
	testkit.Check(pantry.Push([]byte("bottom")))
	testkit.Check(pantry.PushItem(1<<64 - 1))

	write(tx, "odd/"+markup, markup+"<script>localStorage.ran=1</script>")
	write(tx, "odd/a\u202eb\xff%41#?", "found\x1b\n")
	write(tx, "odd/drawing.svg", scriptSVG)
	odd := testkit.Got(tx.Object("odd"))
	testkit.Check(odd.Put([]byte(markup), []byte(markup)))
	testkit.Check(odd.SetAttr(markup, []byte(markup)))
	testkit.Got(testkit.Got(tx.Create("odd/text", nil)).History().Add([]byte(markup), &coffer.ChangeOptions{Message: markup, Author: markup}))
}

func TestPage(t *testing.T) {
	ctx := startChromium(t)
	messages := chromedp.Console(ctx)
	kitchen := newSite(t, Options{Name: "kitchen.cff"}, fillKitchen)
	for _, test := range []struct {
		name string
		run  func(tab)
	}{
		{"keyboard", testKeyboard}, {"pages and search", testPagesAndSearch}, {"keys and stacks", testKeysAndStacks},
		{"snapshots", testSnapshots}, {"switches", testSwitches}, {"long history", testLongHistory}, {"space", testSpace},
		{"text stays text", testTextStaysText}, {"theme", testTheme}, {"token", testTokenInBrowser},
		{"timeline", testTimeline}, {"versions, search and stored bytes", testPast},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := *kitchen
			s.T = t
			test.run(tab{&s, ctx})
		})
	}

	tab{kitchen, ctx}.want("console.log('the end')", "undefined")
	for m, err := range messages {
		if testkit.Check(err); m.Text == "the end" {
			break
		}
		if m.Source != "network" { // some tests ask for what is missing
			t.Errorf("the console says: %v", m)
		}
	}
}

func testKeyboard(b tab) {
	b.open("/")
	b.see(".name bdi", "many|notes|odd|pantry|recipes|sky.png")
	b.photograph("tree")
	b.press("j" + kb.ArrowDown + kb.Enter)
	b.see(".name bdi", "todo.txt")
	b.press("j" + kb.Enter)
	b.see(".line code", "buy rye|feed the starter")
	b.isAt("/tree/notes/todo.txt")
	b.press("u")
	b.see("h1 bdi", "kitchen.cff|notes")
	b.want("history.back()", "undefined")
	b.see(".line code", "buy rye|feed the starter")
	b.press("?")
	b.see("dialog[open] h2", "Keyboard shortcuts")
	b.press(kb.Escape)
	b.see("dialog", "")

	b.open("/tree/sky.png")
	b.want("document.querySelector('.picture img').naturalWidth", "320")
	b.open("/tree/missing")
	b.want("document.querySelector('.failure').textContent.includes('missing')", "true")
}

func testPagesAndSearch(b tab) {
	const firstName = "tbody tr:first-child .name"
	b.open("/tree/many")
	b.see(firstName, "000")
	b.press("n")
	b.see(firstName, "100")
	b.press("n")
	b.see(".pager a", "First|Previous")
	b.press("p")
	b.see(firstName, "100")
	b.do(chromedp.Reload())
	b.see(firstName, "100")
	b.search("49")
	b.see(".name", "049|149|249")
	b.isAt("/tree/many?q=49&match=contains")
	b.do(chromedp.Reload())
	b.see(".name", "049|149|249")
}

func testKeysAndStacks(b tab) {
	b.open("/tree/pantry")
	b.see(".tabs a", "Keys250|Stack2|Versions|Details")
	b.photograph("keys")
	b.search("1743 g")
	b.see("td", "jar 249|1743 g|6 B")
	b.click("a.name")
	b.see(".toolbar bdi, .line code", "jar 249|1743 g")
	b.click("#tab-stack")
	b.see("td", "1|18446744073709551615||0|bottom|6 B")
}

func testSnapshots(b tab) {
	const paths = ".difference summary bdi"
	b.open("/snapshots/")
	b.see(paths, "many|odd|pantry|recipes|sky.png")
	b.click("[name=from][value='1']")
	b.click("[name=to][value='2']")
	b.see(paths, "notes/old.txt|notes/todo.txt")
	b.see(".line.removed code, .line.added code", "stale|buy flour|buy rye")
	b.isAt("/snapshots/?from=1&to=2")
	b.photograph("snapshots")
	b.click(".difference:last-of-type .sides a")
	b.see(".line code", "buy flour|feed the starter")
	b.open("/tree/notes?at=monday")
	b.see("#state :checked, .name", "@1 · monday|old.txt|todo.txt")
}

func testSwitches(b tab) {
	b.open("/tree/recipes/loaf.md")
	b.see(".summary span", "17 lines|No conflicts")
	b.click("#change-2")
	b.see(".added code, .gone code", "100 g lively starter, fed the night before|7 g dried yeast")
	b.see(".added .blame b", "#1")
	b.click("#change-8")
	b.see(".conflict", "Conflict: #6 and #7 touch the same place, and were made without each other")
	b.see(".disputed .blame b, .clashing .subject", "Bake hotter, on a stone|Bake in a covered pot|#6|#7")
	b.isAt("/tree/recipes/loaf.md?changes=1,3-7")
	b.do(chromedp.Reload())
	b.see(".summary span", "18 lines|+3|−2|1 conflict")
	b.photograph("history")

	b.press("jj ") // from the newest change down to 7
	b.see(".summary .pill", "No conflicts")
	b.isAt("/tree/recipes/loaf.md?changes=1,3-6")
	b.click("#change-1")
	b.want("/edits? lines of #1, which is off/.test(document.querySelector('.conflict').textContent)", "true")

	b.open("/tree/recipes/loaf.md?changes=1&marks=off")
	b.see(".line code", strings.ReplaceAll(strings.TrimSpace(recipe), "\n", "|"))
	b.search(kb.End + ",99" + kb.Enter)
	b.want("document.querySelector('.failure').textContent.includes('99')", "true")
	b.click(".chip:last-child")
	b.isAt("/tree/recipes/loaf.md?changes=1,3,6&marks=off")
}

func testLongHistory(b tab) {
	var text strings.Builder
	for i := range viewLines + 100 {
		fmt.Fprintln(&text, "line", i+1)
	}
	b.site = newSite(b.T, Options{}, func(tx *coffer.Tx) {
		write(tx, "long", text.String())
		testkit.Got(testkit.Got(tx.Object("long")).History().Add([]byte(strings.Replace(text.String(), "line 5000\n", "edited\n", 1)), nil))
	})
	const onScreen = `(y => document.elementFromPoint(900, y).closest(".line").querySelector("code").textContent)(400)`
	b.open("/tree/long?changes=7")
	b.see(".summary .pill", "No conflicts") // the current view stands in
	b.click("#change-2")
	b.want(onScreen+".match(/^(line (499|500).|edited)$/) !== null", "true")
	b.want("document.querySelector('.text').scrollTop = 22 * 7500", "165000")
	b.want(onScreen+".slice(0, 7)", "line 75")
	b.want("document.querySelector('.more').click()", "undefined")
	b.see(".chosen code, .more", "10,000 lines above|line 10001")
}

func testSpace(b tab) {
	b.open("/space/")
	b.see(".largest li:first-child a", "many31.1 kB")
	b.photograph("space")
	b.want(`import("/page/treemap.js").then(m => m.divide([8, 4, 2, 2], {x: 0, y: 0, width: 4, height: 4}).map(Object.values).join("|"))`,
		"0,0,2,4|2,0,2,2|2,2,2,1|2,3,2,1")
	b.click(".tile.inner")
	b.isAt("/tree/many/249")
}

func testTextStaysText(b tab) {
	for address, want := range map[string][2]string{
		"/tree/odd":                   {".name bdi", markup + `|a\u202eb\xff%41#?|drawing.svg|text`},
		"/tree/odd?tab=keys":          {"td.code", markup + "|" + markup},
		"/tree/odd?tab=details":       {"td.code", markup + "|" + markup},
		"/tree/odd/text":              {".subject, .line code", markup + "|" + markup},
		"/tree/odd/" + escape(markup): {".line code", markup + "<script>localStorage.ran=1</script>"},
		"/tree/?at=" + escape(markup): {"h1", "kitchen.cff"},
	} {
		b.open(address)
		b.see(want[0], want[1])
		b.want(strays, "0 undefined")
	}
	b.open(`/tree/odd?q=%FF`)
	b.click("a.name")
	b.see(".line code", `found\x1b`)

	b.open("/tree/odd/drawing.svg")
	b.want("document.querySelector('.picture img').naturalWidth + ' ' + localStorage.ran", "40 undefined")
	b.see(".line code", scriptSVG)
}

func testTheme(b tab) {
	const isDark = "parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128"
	b.open("/")
	b.prefer("dark")
	b.want(isDark, "true")
	b.prefer("light")
	b.want(isDark, "false")
	b.click("#theme")
	b.do(chromedp.Reload())
	b.want(isDark, "true")
	b.click("#theme")
	b.want(isDark, "false")
}

func testTokenInBrowser(b tab) {
	b.site = newSite(b.T, Options{Token: "sesame"}, oneFile)
	b.open(PageAddress("a", "", "sesame"))
	b.see(".line code", "secret")
	b.isAt("/tree/a")
}
