package vfn

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// version1 uses every feature of the format, and must parse for good.
const version1 = "vfn-map 1 a577fd1b\n" + version1Body
const version1Body = `"a%3Ab"	"a:b"
"bad%FF"	"bad\xff"	protected	id 0123ABC
"名"	"名"	subfile 0123ABC "../x\ty"
`

func TestMapFormat(t *testing.T) {
	want := []*entry{
		{"a%3Ab", "a:b", attributes{}},
		{"bad%FF", "bad\xff", attributes{protected: true, id: "0123ABC"}},
		{"名", "名", attributes{subfiles: []subfile{{"0123ABC", "../x\ty"}}}},
	}
	for _, text := range []string{version1, byteOrder + strings.ReplaceAll(version1, "\n", "\r\n"), strings.TrimSpace(version1)} {
		parsed := testkit.Got(parseMap([]byte(text)))
		if !reflect.DeepEqual(parsed.entries, want) || string(testkit.Got(parsed.encode())) != version1 {
			t.Errorf("%q came back as %q", text, testkit.Got(parsed.encode()))
		}
	}
}

func TestAnyDamageIsNoticed(t *testing.T) {
	for i := range len(version1) {
		flipped := []byte(version1)
		flipped[i] ^= 1
		if _, err := parseMap(flipped); err == nil {
			t.Errorf("missed a flip at %d", i)
		}
		if _, err := parseMap([]byte(version1[:i])); err == nil && i < len(version1)-1 {
			t.Errorf("missed a cut at %d", i)
		}
	}
	for _, body := range []string{
		`"a"	"../b"`, `".."	"b"`, `"a"	""`, `"a"`, `"ZZVFNMAP.VFN"	"b"`, `'a'	'b'`, `"a"	"b"	shiny`,
		`"a"	"b"` + "\n" + `"a"	"c"`, `"a"	"b"` + "\n" + `"c"	"b"`,
	} {
		if _, err := parseMap([]byte(mapHeader([]byte(body+"\n")) + body)); err == nil || !strings.Contains(err.Error(), "line") {
			t.Errorf("%q gives %v", body, err)
		}
	}
}

func TestDamagedMapLeavesFilesReachable(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "a:b", "plain")
	testkit.Must(t, root.WriteFile(MapName, []byte("my own file"), 0o644))

	hosts := testkit.Got(listHost(root, "."))
	if names, err := TrueNames(root, ".", hosts); !errors.Is(err, ErrDamaged) || !slices.Equal(names, hosts) {
		t.Errorf("TrueNames gives %q, %v", names, err)
	}
	if entries, err := d.ReadDir("."); !errors.Is(err, ErrDamaged) || len(entries) != 3 {
		t.Errorf("ReadDir gives %v, %v", entries, err)
	}
	if got := testkit.Got(fs.ReadFile(d, "a%3Ab")); string(got) != "a:b" {
		t.Errorf("read %q", got)
	}
	_, err := profile("windows").Assign(root, ".", Batch{Names: []string{"c:d"}})
	for _, err := range []error{err, write(d, "c:d", "", os.O_EXCL), d.Remove("plain"), d.Rename("plain", "x")} {
		if !errors.Is(err, ErrDamaged) {
			t.Errorf("a change gives %v", err)
		}
	}
	if got := testkit.Got(root.ReadFile(MapName)); string(got) != "my own file" {
		t.Errorf("the map became %q", got)
	}
	testkit.Must(t, d.Remove(MapName))
	sameTree(t, contents(t, d), map[string]string{"a%3Ab": "a:b", "plain": "plain"})
}

func TestHugeMapIsRefusedUnread(t *testing.T) {
	root := tempRoot(t)
	f := testkit.Got(root.Create(MapName))
	testkit.Must(t, errors.Join(f.Truncate(1<<36), f.Close()))
	if _, err := TrueNames(root, ".", []string{MapName}); !errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
}

func FuzzParseMap(f *testing.F) {
	f.Add([]byte(version1Body), uint64(5))
	f.Add([]byte("\"a\"\t\"b\"\n\"b\"\t\"c\"\n\"c\"\t\"a\"\n\"d\"\t\"e\"\n"), uint64(255))
	f.Fuzz(func(t *testing.T, body []byte, present uint64) {
		_, _ = parseMap(body)
		parsed, err := parseMap(append([]byte(mapHeader(body)), body...))
		if err != nil {
			return
		}
		encoded := testkit.Got(parsed.encode())
		if again := testkit.Got(parseMap(encoded)); !reflect.DeepEqual(again.entries, parsed.entries) || !bytes.Equal(testkit.Got(again.encode()), encoded) {
			t.Fatalf("%q changed on the way through %q", body, encoded)
		}
		v := &view{table: parsed, files: map[string]bool{}, mapHost: MapName}
		for i, e := range parsed.entries {
			for j, s := range []string{e.host, e.name} {
				if parsed.permute(parsed.permute(s, true), false) != s {
					t.Fatalf("the link target %q does not come back", s)
				}
				if present>>((2*i+j)%64)&1 == 1 {
					v.files[s] = true
				}
			}
		}
		v.followRespellings()
		v.yieldToLiteralNames()
		for host := range v.files {
			if e := v.find(v.trueName(host)); e == nil || e.host != host {
				t.Fatalf("the file %q cannot be reached", host)
			}
		}
	})
}
