package vfn

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestReportedInputs(t *testing.T) {
	for _, name := range append(fixedProfiles, "auto") {
		t.Run(name, func(t *testing.T) {
			bulk, single := tempRoot(t), tempRoot(t)
			unpack(t, profile(name), bulk, selfNamed(reportedTree))
			fill(t, openDir(t, single.Name(), name), reportedTree...)
			for _, root := range []*os.Root{bulk, single} {
				sameTree(t, pack(t, root), selfNamed(reportedTree))
				sameTree(t, contents(t, openDir(t, root.Name(), "auto")), selfNamed(reportedTree))
				if o, ok := oracles[name]; ok {
					o.verify(t, root, ".")
				}
			}
		})
	}
}

func TestStandInsAreLegible(t *testing.T) {
	// A question mark matches a digit of the tag.
	for _, c := range []struct{ host, name, want string }{
		{"windows", "a:b", "a%3Ab"},
		{"windows", "50%: off", "50%25%3A off"},
		{"windows", "aux.c", "%61ux.c"},
		{"windows", "doc.", "doc%2E"},
		{"windows", "LONGFO~1", "LONGFO%7E1"},
		{"windows", "bad\xff", "bad%FF"},
		{"exfat", "LONGFO~1", "LONGFO~1"},
		{"posix", MapName, "%5AZVFNMAP.VFN"},
		{"posix", strings.Repeat("名", 100) + ".txt", strings.Repeat("名", 82) + "%????.txt"},
		{"macos", "\U0001FADF", "%F0%9F%AB%9F"},
		{"dos", "readme.txt", "README.TXT"},
		{"dos", "index.html", "INDEX.HTM"},
		{"dos", "Makefile", "MAK%????"},
		{"dos", "concatenate.par", "CON%????.PAR"},
		{"iso9660", "a-b.c", "A_2DB.C"},
		{"prodos", "Makefile", "QUMAKEFILE"},
		{"prodos", "20", "Q320"},
	} {
		got := testkit.Got(profile(c.host).Assign(tempRoot(t), ".", Batch{Names: []string{c.name}}))[0]
		matches := len(got) == len(c.want)
		for i := 0; matches && i < len(got); i++ {
			matches = got[i] == c.want[i] || c.want[i] == '?'
		}
		if !matches {
			t.Errorf("%s: %q became %q, want %q", c.host, c.name, got, c.want)
		}
	}
}

func TestEqualityFollowsTheHost(t *testing.T) {
	for _, c := range []struct{ a, b, clashOn string }{
		{"pic.jpg", "pic.JPG", "windows macos exfat portable"},
		{"Ärger", "ärger", "windows macos exfat portable"},
		{"ß", "ss", "macos portable"},
		{"caf\u00e9", "cafe\u0301", "macos portable"},
		{"%", "%%", ""},
	} {
		for _, host := range []string{"posix", "windows", "macos", "exfat", "portable"} {
			hosts := testkit.Got(profile(host).Assign(tempRoot(t), ".", Batch{Names: []string{c.a, c.b}}))
			if hosts[0] != c.a || (hosts[1] != c.b) != strings.Contains(c.clashOn, host) {
				t.Errorf("%s: %q and %q became %q", host, c.a, c.b, hosts)
			}
		}
	}
}

func TestEveryCasePairClashes(t *testing.T) {
	for _, host := range []string{"windows", "portable"} {
		set := profile(host).newSet(0)
		for c := rune(1); c < 0x20000; c++ {
			if upper := unicode.ToUpper(c); upper != c && c != 0x345 && set.key(string(c)) != set.key(string(upper)) {
				t.Errorf("%s tells %U from %U", host, c, upper)
			}
		}
	}
}

func TestPlainNamesCostNothing(t *testing.T) {
	names := make([]string, 500)
	for i := range names {
		names[i] = fmt.Sprint([]string{"file", "café", "名前", "Straße"}[i%4], i, ".txt")
	}
	for _, host := range []string{"posix", "windows", "macos", "exfat", "portable"} {
		p := profile(host)
		if n := testing.AllocsPerRun(5, func() {
			if slices.ContainsFunc(names, func(name string) bool { return !p.Plain(name, false) }) {
				t.Error("a name is not plain")
			}
		}); n != 0 {
			t.Errorf("%s: Plain allocates %v times", host, n)
		}
		// Any I/O would panic on the nil root.
		if n := testing.AllocsPerRun(5, func() {
			testkit.Got(TrueNames(nil, ".", testkit.Got(p.Assign(nil, ".", Batch{Names: names, Empty: true}))))
		}); n > 20 || n > 0 && !p.folds() {
			t.Errorf("%s: %d names take %v allocations", host, len(names), n)
		}
	}
}

func TestAssignIntoUsedDirectory(t *testing.T) {
	root, p := tempRoot(t), profile("windows")
	first := unpack(t, p, root, selfNamed([]string{"a:b", "pic.JPG", "pic.jpg"}))
	testkit.Must(t, createHost(root, "Notes", "Notes"))
	testkit.Must(t, root.Remove("pic.JPG"))

	names := []string{"pic.jpg", "Notes", "a:b", "notes", "a%3Ab"}
	hosts := testkit.Got(p.Assign(root, ".", Batch{Names: names}))
	if want := []string{first["pic.jpg"], "Notes", "a%3Ab"}; !slices.Equal(hosts[:3], want) {
		t.Fatalf("existing names became %q, want %q", hosts[:3], want)
	}
	// Another writer comes between Assign and the creation of the files.
	fill(t, openDir(t, root.Name(), "windows"), "other?")
	testkit.Must(t, errors.Join(createHost(root, hosts[3], "notes"), createHost(root, hosts[4], "a%3Ab")))
	oracles["windows"].verify(t, root, ".")
	sameTree(t, pack(t, root), selfNamed(append(names, "other?")))
}

func TestAssignRefusesBadNames(t *testing.T) {
	for _, names := range [][]string{{""}, {"."}, {".."}, {"a/b"}, {"a:", "a:"}, {strings.Repeat("x", maxName+1)}} {
		root := tempRoot(t)
		if _, err := profile("windows").Assign(root, ".", Batch{Names: names}); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%.20q: %v", names, err)
		}
		sameHosts(t, root, ".")
	}
}

// caseVariants returns n spellings of one word, all equal on a case-blind host.
func caseVariants(n int) []string {
	names := make([]string, n)
	for i := range names {
		name := []byte("abcdefghijklmnopq.txt")
		for bit := range 17 {
			name[bit] -= byte(i >> bit & 1 * ('a' - 'A'))
		}
		names[i] = string(name)
	}
	return names
}

func TestManyClashesFitShortNames(t *testing.T) {
	hosts := testkit.Got(profile("dos").Assign(tempRoot(t), ".", Batch{Names: caseVariants(20_000)}))
	if slices.Sort(hosts); len(slices.Compact(hosts)) != 20_000 || slices.ContainsFunc(hosts, func(s string) bool { return !dosName.MatchString(s) }) {
		t.Fatal("the host names are not legal and distinct")
	}
}

func TestUserFileTakesATrueName(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "a:b", "a%3Ab")
	testkit.Must(t, createHost(root, "a:b", "added"))
	testkit.Must(t, createHost(root, "c%3Ad", "looks escaped"))
	sameTree(t, pack(t, root), map[string]string{"a:b": "added", "a%3Ab": "a:b", "a%253Ab": "a%3Ab", "c%3Ad": "looks escaped"})
}

func TestHostRespellsStandIns(t *testing.T) {
	root := tempRoot(t)
	unpack(t, profile("iso9660"), root, selfNamed([]string{"Read me"}))
	for _, host := range testkit.Got(listHost(root, ".")) {
		testkit.Must(t, root.Rename(host, strings.ToLower(host))) // as Linux shows a disc
	}
	sameTree(t, pack(t, root), selfNamed([]string{"Read me"}))
	sameTree(t, contents(t, openDir(t, root.Name(), "auto")), selfNamed([]string{"Read me"}))

	root = tempRoot(t)
	unpack(t, profile("portable"), root, selfNamed([]string{"caf\u00e9?"}))
	testkit.Must(t, root.Rename("caf\u00e9%3F", "cafe\u0301%3F")) // as HFS+ does
	sameTree(t, pack(t, root), selfNamed([]string{"caf\u00e9?"}))
}

func TestLinkOutlivesItsTarget(t *testing.T) {
	root := tempRoot(t)
	unpack(t, profile("windows"), root, map[string]string{"a:b": "x", "l": "->a:b", "abs": "->/a:b", "out": "->../a:b"})
	if got := testkit.Got(openDir(t, root.Name(), "auto").ReadLink("l")); got != "a:b" {
		t.Errorf("ReadLink gives %q", got)
	}
	testkit.Must(t, root.Remove("a%3Ab"))
	sameTree(t, pack(t, root), map[string]string{"l": "->a:b", "abs": "->/a:b", "out": "->../a:b"})
}

func TestCustomProfiles(t *testing.T) {
	vms := testkit.Got(NewProfile("vms", Rules{
		Allowed: only(capitalsAndDigits + "."), UpperCase: true, LetterFirst: true, MaxRoot: 9, MaxExtension: 3,
		Escape: 'Y', Extensions: map[string]string{"a": "OLB"},
	}))
	// IRAF's own code merges each of these pairs.
	tree := selfNamed(append([]string{"a_b", "ay5fb", "f.a", "f.olb", "20", "y320", "a b", "ab", "concatenate/1", "concatenative/2"}, reportedTree...))
	root := tempRoot(t)
	if got := unpack(t, vms, root, tree)["f.a"]; got != "F.OLB" {
		t.Errorf("f.a became %q", got)
	}
	sameTree(t, pack(t, root), tree)

	for _, rules := range []Rules{
		{MaxLength: 8}, {MaxRoot: 8}, {MaxExtension: 3}, {Forbidden: "%"}, {Forbidden: "7"}, {Forbidden: "é"},
		{LetterFirst: true}, {Escape: '.'}, {Escape: 0xE9}, {Extensions: map[string]string{"a": "b/c"}},
	} {
		if _, err := NewProfile("bad", rules); err == nil {
			t.Errorf("accepted %+v", rules)
		}
	}
	for _, p := range builtins() {
		testkit.Got(NewProfile(p.String(), p.Rules()))
	}
	if _, err := Lookup("vax"); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("an unknown profile gives %v", err)
	}
}
