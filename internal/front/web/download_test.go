package web

import (
	"archive/zip"
	"bytes"
	"io"
	"math/rand/v2"
	"mime"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cofferfs/coffer"
)

func noise(size int) string {
	data := make([]byte, size)
	must1(rand.NewChaCha8([32]byte{}).Read(data))
	return string(data)
}

func TestRanges(t *testing.T) {
	content := noise(3 << 20)
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		write(tx, "big", content)
		must1(tx.CreateSnapshot("one"))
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
		o := must1(tx.Object("big"))
		before := must1(o.Info()).ModTime
		must1(o.File().WriteAt([]byte("new"), 0))
		must(o.SetModTime(before))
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
		o := must1(tx.Create("o", nil))
		must(o.Put([]byte("k\x00"), []byte("value")))
		must(o.Put(nil, []byte("of the empty key")))
		must(o.Push([]byte("pushed")))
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
		must1(tx.CreateSnapshot(""))
		write(tx, "d/a", "new")
		write(tx, "d/sub/é", "deep")
		must(tx.Symlink("a", "d/link"))
		must1(tx.Create("d/empty", nil))
	})
	members := func(address, name string) (list []string) {
		a := s.get(200, address)
		same(t, a.header.Get("Content-Disposition"), "attachment; filename="+name)
		for _, f := range must1(zip.NewReader(strings.NewReader(a.body), int64(len(a.body)))).File {
			list = append(list, f.Mode().String()[:1]+f.Name+"="+string(must1(io.ReadAll(must1(f.Open())))))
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
	member := must1(must1(zip.NewReader(strings.NewReader(a.body), int64(len(a.body)))).Open("big"))
	same(t, string(must1(io.ReadAll(member))) == content, true)
}

func TestDamageNeverPassesForAWholeDownload(t *testing.T) {
	content := noise(4 << 20)
	s := newSite(t, Options{}, func(tx *coffer.Tx) { write(tx, "d/big", content) })
	data := must1(os.ReadFile(s.file))
	data[bytes.Index(data, []byte(content[3<<20:][:32]))] ^= 1
	var warnings atomic.Int32
	s.serve(must1(coffer.OpenReader(bytes.NewReader(data), int64(len(data)), nil)), Options{Warn: func(error) { warnings.Add(1) }})
	for _, address := range []string{"/raw/d/big", "/zip/d"} {
		if a := s.send("GET", address); a.err == nil && a.status != 500 {
			t.Errorf("%s: status %d and %d bytes, with no error", address, a.status, len(a.body))
		}
	}
	same(t, warnings.Load() >= 2, true)
	same(t, s.get(206, "/raw/d/big", "Range", "bytes=0-9").body, content[:10])
}
