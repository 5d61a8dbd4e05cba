package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

// A site is a coffer that is served read-only, while a second DB writes to it.
type site struct {
	*testing.T
	url, file string
	writer    *coffer.DB
}

func newSite(t *testing.T, options Options, fill func(*coffer.Tx)) *site {
	s := &site{T: t, file: filepath.Join(t.TempDir(), "test.cff")}
	s.writer = testkit.Got(coffer.Open(s.file, nil))
	t.Cleanup(func() { s.writer.Close() })
	s.update(fill)
	s.serve(testkit.Got(coffer.Open(s.file, &coffer.Options{ReadOnly: true})), options)
	return s
}

func (s *site) serve(db *coffer.DB, options Options) {
	server := httptest.NewServer(Handler(db, options))
	s.url = server.URL
	s.Cleanup(func() { server.Close(); db.Close() })
}

func (s *site) update(change func(*coffer.Tx)) {
	testkit.Check(s.writer.Update(func(tx *coffer.Tx) error { change(tx); return nil }))
}

type answer struct {
	status int
	header http.Header
	body   string
	err    error // in reading the body
}

// send makes a request with headers, given as names and values. It follows no redirect.
func (s *site) send(method, address string, headers ...string) answer {
	r := testkit.Got(http.NewRequest(method, s.url+address, nil))
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = r.Header.Get("Host")
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		return answer{err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(body), err}
}

func (s *site) get(status int, address string, headers ...string) answer {
	s.Helper()
	a := s.send("GET", address, headers...)
	if a.status != status || a.err != nil {
		s.Fatalf("GET %s %q: status %d, want %d: %.200s (%v)", address, headers, a.status, status, a.body, a.err)
	}
	return a
}

func ask[T any](s *site, address string) (result T) {
	s.Helper()
	testkit.Check(json.Unmarshal([]byte(s.get(200, "/api/"+address).body), &result))
	return result
}

func same(t testing.TB, got, want any) {
	t.Helper()
	if g, w := fmt.Sprint(got), fmt.Sprint(want); g != w {
		t.Errorf("got  %.600q\nwant %.600q", g, w)
	}
}

func write(tx *coffer.Tx, path, text string) { testkit.Check(tx.WriteFile(path, []byte(text), 0o644)) }

func gradient(width, height int) string {
	picture := image.NewRGBA(image.Rect(0, 0, width, height))
	for i := range width * height {
		picture.Set(i%width, i/width, color.RGBA{uint8(255 * (i % width) / width), 140, uint8(255 * (i / width) / height), 255})
	}
	var out bytes.Buffer
	testkit.Check(png.Encode(&out, picture))
	return out.String()
}

const recipe = `# Country loaf

## Ingredients
500 g white flour
330 g water
7 g dried yeast
10 g salt

## Method
1. Mix everything, and rest for half an hour.
2. Fold the dough four times, 30 minutes apart.
3. Shape it, and let it rise for an hour.
4. Bake at 220 °C for 40 minutes.
`

// writeRecipe makes a history in which changes 6 and 7 are concurrent, and 8 settles them.
func writeRecipe(tx *coffer.Tx, path string) {
	h := testkit.Got(tx.Create(path, nil)).History()
	start := time.Date(2026, 3, 7, 12, 0, 0, 0, time.UTC)
	testkit.Got(h.Add([]byte(recipe), &coffer.ChangeOptions{Message: "Write down the plain loaf", Time: start}))
	for i, c := range []struct {
		message string
		base    weave.Set
		edits   []string
	}{
		{"Use a sourdough starter", weave.Range(1, 1), []string{"7 g dried yeast", "100 g lively starter, fed the night before"}},
		{"Add rye and toasted seeds", weave.Range(1, 2), []string{"500 g white flour", "400 g white flour\n100 g dark rye flour", "10 g salt\n", "10 g salt\n40 g toasted sunflower seeds\n"}},
		{"Let it rise overnight", weave.Range(1, 3), []string{"let it rise for an hour.", "leave it in the fridge overnight.\n   The slow rise is where the flavour comes from."}},
		{"Say how to keep it", weave.Range(1, 4), []string{"# Country loaf\n", "# Country loaf\nKeeps for five days, cut side down on a board.\n"}},
		{"Bake in a covered pot", weave.Range(1, 5), []string{"220 °C for 40 minutes.", "230 °C in a pot, 20 minutes with the lid on."}},
		{"Bake hotter, on a stone", weave.Range(1, 5), []string{"220 °C for 40 minutes.", "250 °C on a stone, with a tray of water below."}},
		{"Settle on the pot, but hotter", weave.Range(1, 7), []string{"230 °C in", "250 °C in", "4. Bake at 250 °C on a stone, with a tray of water below.\n", ""}},
	} {
		text := string(testkit.Got(testkit.Got(h.Weave()).View(c.base)).Bytes())
		testkit.Got(h.Add([]byte(strings.NewReplacer(c.edits...).Replace(text)), &coffer.ChangeOptions{Message: c.message, Base: &c.base, Time: start.AddDate(0, 0, 7*(i+1))}))
	}
	testkit.Check(h.SetCurrent(weave.Range(1, 8)))
	testkit.Check(h.SetView("weekday", weave.SetOf(1, 3, 6)))
}
