package web

import (
	"archive/zip"
	"bytes"
	"io"
	"mime"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

func noise(size int) string { return string(testkit.Noise(0, size)) }

func TestRanges(t *testing.T) {
	content := noise(3 << 20)
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		write(tx, "big", content)
		testkit.Got(tx.CreateSnapshot("one"))
	})
	whole := s.get(200, "/raw/big")
	same(t, whole.body == content, true)
	same(t, s.get(206, "/raw/big", "Range", "bytes=2000000-2000009").body, content[2000000:2000010])
	same(t, s.get(206, "/raw/big", "Range", "bytes=-5").body, content[len(content)-5:])
	same(t, strings.Contains(s.get(206, "/raw/big", "Range", "bytes=0-9,500-599").body, content[500:600]), true)
	s.get(416, "/raw/big", "Range", "bytes=9999999-")
	s.get(206, "/raw/big", "Range", "bytes=5-", "If-Range", whole.header.Get("ETag"))
	kept := s.get(200, "/raw/big?at=one").header.Get("ETag")

	// A download must not be resumed from other content, even of the same size and time.
	s.update(func(tx *coffer.Tx) {
		o := testkit.Got(tx.Object("big"))
		before := testkit.Got(o.Info()).ModTime
		testkit.Got(o.File().WriteAt([]byte("new"), 0))
		testkit.Check(o.SetModTime(before))
	})
	same(t, s.get(200, "/raw/big", "Range", "bytes=5-", "If-Range", whole.header.Get("ETag")).body[:3], "new")
	same(t, s.get(206, "/raw/big?at=1", "Range", "bytes=0-2", "If-Range", kept).body, content[:3])
}

func TestAnyNameIsDownloadedAndNothingIsADocument(t *testing.T) {
	const page = "<!doctype html><script>1</script>"
	types := map[string]string{"a.svg": "image/svg+xml"}
	names := []string{"a.html", "index.html", "a.js", "a.svg", "a.png", "\xff\xfe", "a\r\nX-Y: z", `q"; x=\`, "50% + #1?", "né"}
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for _, name := range names {
			write(tx, "d/"+name, page)
		}
	})
	for _, name := range names {
		a := s.get(200, "/raw/d/"+escape(name))
		disposition, parameters, err := mime.ParseMediaType(a.header.Get("Content-Disposition"))
		same(t, []any{a.body, disposition, parameters["filename"], err}, []any{page, "attachment", strings.ToValidUTF8(name, "_"), nil})
		if types[name] == "" {
			types[name] = "application/octet-stream"
		}
		same(t, a.header.Get("Content-Type"), types[name])
		same(t, a.header.Get("X-Content-Type-Options"), "nosniff")
		same(t, strings.HasPrefix(a.header.Get("Content-Security-Policy"), "sandbox; default-src 'none'"), true)
	}
}

func TestValuesAndViewsAreDownloaded(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		o := testkit.Got(tx.Create("o", nil))
		testkit.Check(o.Put([]byte("k\x00"), []byte("value")))
		testkit.Check(o.Put(nil, []byte("of the empty key")))
		testkit.Check(o.Push([]byte("pushed")))
		writeRecipe(tx, "loaf")
	})
	same(t, s.get(200, "/raw/o?key=k%00").body, "value")
	same(t, s.get(200, "/raw/o?key=").body, "of the empty key")
	same(t, s.get(200, "/raw/o?facet=stack&entry="+ask[listing](s, "list/o?facet=stack").Rows[0].Mark).body, "pushed")
	same(t, s.get(200, "/raw/loaf?changes=1").body, recipe)
	s.get(404, "/raw/o?key=k")
	s.get(404, "/raw/o?facet=keys&entry="+encodeMark("j"))
}

func TestZip(t *testing.T) {
	s := newSite(t, Options{Name: "notes.cff"}, func(tx *coffer.Tx) {
		write(tx, "d/a", "old")
		testkit.Got(tx.CreateSnapshot(""))
		write(tx, "d/a", "new")
		write(tx, "d/sub/é", "deep")
		testkit.Check(tx.Symlink("a", "d/link"))
		testkit.Got(tx.Create("d/empty", nil))
	})
	members := func(address, name string) (list []string) {
		a := s.get(200, address)
		same(t, a.header.Get("Content-Disposition"), "attachment; filename="+name)
		for _, f := range testkit.Got(zip.NewReader(strings.NewReader(a.body), int64(len(a.body)))).File {
			list = append(list, f.Mode().String()[:1]+f.Name+"="+string(testkit.Got(io.ReadAll(testkit.Got(f.Open())))))
		}
		return list
	}
	same(t, members("/zip/d", "d.zip"), "[dd/= -d/a=new dd/empty/= Ld/link=a dd/sub/= -d/sub/é=deep]")
	same(t, members("/zip/?at=1", "notes.zip"), "[dd/= -d/a=old]")
}

func TestZipIsStreamed(t *testing.T) {
	content := noise(1 << 20)
	s := newSite(t, Options{}, func(tx *coffer.Tx) { write(tx, "big", content) })
	t.Setenv("TMPDIR", s.file) // no directory, so nothing can be put there
	a := s.get(200, "/zip/")
	same(t, a.header.Get("Content-Length"), "")
	member := testkit.Got(testkit.Got(zip.NewReader(strings.NewReader(a.body), int64(len(a.body)))).Open("big"))
	same(t, string(testkit.Got(io.ReadAll(member))) == content, true)
}

func TestDamageNeverPassesForAWholeDownload(t *testing.T) {
	content := noise(4 << 20)
	s := newSite(t, Options{}, func(tx *coffer.Tx) { write(tx, "d/big", content) })
	data := testkit.Got(os.ReadFile(s.file))
	data[bytes.Index(data, []byte(content[3<<20:][:32]))] ^= 1
	var warnings atomic.Int32
	s.serve(testkit.Got(coffer.OpenReader(bytes.NewReader(data), int64(len(data)), nil)), Options{Warn: func(error) { warnings.Add(1) }})
	for _, address := range []string{"/raw/d/big", "/zip/d"} {
		if a := s.send("GET", address); a.err == nil && a.status != 500 {
			t.Errorf("%s: status %d and %d bytes, with no error", address, a.status, len(a.body))
		}
	}
	same(t, warnings.Load() >= 2, true)
	same(t, s.get(206, "/raw/d/big", "Range", "bytes=0-9").body, content[:10])
}
