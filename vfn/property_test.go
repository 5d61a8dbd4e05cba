package vfn

import (
	"errors"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cofferfs/coffer/internal/testkit"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"
)

// Runs are repeatable; -rapid.seed=0 makes them random.
func init() {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
}

// An oracle restates a host's rules without the code under test.
type oracle struct {
	legal func(name string, isDir bool) bool
	keys  []func(string) string // names are equal if any key is
}

var (
	deviceName  = regexp.MustCompile(`(?is)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?$`)
	aliasName   = regexp.MustCompile(`^[^.]{0,6}~[0-9](\.[^.]{1,3})?$`)
	windowsChar = regexp.MustCompile(`[\x00-\x1f<>:"/\\|?*]|[. ]$`)
	dosName     = regexp.MustCompile("^[-A-Z0-9!#$%&'()@^_`{}~]{1,8}(\\.[-A-Z0-9!#$%&'()@^_`{}~]{1,3})?$")
	isoName     = regexp.MustCompile(`^[A-Z0-9_]{1,8}(\.[A-Z0-9_]{1,3})?$`)
	prodosName  = regexp.MustCompile(`^[A-Z][A-Z0-9.]{0,14}$`)
)

func posixLegal(s string, _ bool) bool {
	return s != "" && s != "." && s != ".." && len(s) <= 255 && !strings.ContainsAny(s, "/\x00")
}

func exfatLegal(s string, _ bool) bool {
	return s != "" && utf8.ValidString(s) && len(utf16.Encode([]rune(s))) <= 255 && !windowsChar.MatchString(s) && !deviceName.MatchString(s)
}

func windowsLegal(s string, _ bool) bool { return exfatLegal(s, false) && !aliasName.MatchString(s) }

func macLegal(s string, _ bool) bool {
	return posixLegal(s, false) && utf8.ValidString(s) && !strings.ContainsAny(s, ":\u0378\U0001FADF")
}

func exactKey(s string) string { return s }
func macKey(s string) string   { return norm.NFD.String(cases.Fold().String(norm.NFD.String(s))) }
func windowsKey(s string) string {
	return strings.Map(func(c rune) rune {
		if c == 0x345 { // a combining mark, which Go alone gives a capital
			return c
		}
		return unicode.ToUpper(c)
	}, s)
}

var oracles = map[string]oracle{
	"posix":   {posixLegal, []func(string) string{exactKey}},
	"windows": {windowsLegal, []func(string) string{windowsKey}},
	"macos":   {macLegal, []func(string) string{macKey}},
	"exfat":   {exfatLegal, []func(string) string{windowsKey}},
	"dos":     {func(s string, _ bool) bool { return dosName.MatchString(s) && !deviceName.MatchString(s) }, []func(string) string{windowsKey}},
	"iso9660": {func(s string, isDir bool) bool {
		return isoName.MatchString(s) && (!isDir || !strings.Contains(s, "."))
	}, []func(string) string{windowsKey}},
	"prodos": {func(s string, _ bool) bool { return prodosName.MatchString(s) }, []func(string) string{windowsKey}},
	"portable": {
		func(s string, _ bool) bool { return windowsLegal(s, false) && macLegal(s, false) },
		[]func(string) string{windowsKey, macKey},
	},
}

var pieces = []string{
	"a", "A", "b", "B", "U", "1", "3A", ".", ".", " ", ":", "%", "%3A", "_", "Q", "q", "~1", "\\", "*", "\x00", "\n", "\t", `"`,
	"\xff", "\xc3", "\u00e9", "e\u0301", "\u00c9", "\u0301", "\u0323", "ß", "ss", "ẞ", "\u212a", "k", "ı", "İ", "i", "\u0345", "ς", "Σ",
	"한", "\u1112\u1161\u11ab", "😀", "\U0001FADF", "\u0378", "\u200d", "con", "NUL", "com¹", ".html", ".htm", ".txt", ".C",
	MapName, lockName, strings.Repeat("x", 125), strings.Repeat("名", 43),
}

var anyName = rapid.OneOf(
	rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 5), func(s []string) string { return strings.Join(s, "") }),
	rapid.StringMatching(`[aAB%_Q.]{1,3}`),
	rapid.StringN(1, 12, -1),
).Filter(validName)

// siblings adds the likeliest rivals of some names: other spellings, and their stand-ins.
func siblings(t *rapid.T, p *Profile) []string {
	names := rapid.SliceOfN(anyName, 1, 12).Draw(t, "names")
	for _, name := range names {
		first := p.standIn(name, false, func(string) bool { return true })
		second := p.standIn(name, false, func(host string) bool { return host != first })
		names = append(names, rapid.SampledFrom([]string{
			name, strings.ToUpper(name), strings.ToLower(name), norm.NFD.String(name), norm.NFC.String(name), first, second,
		}).Draw(t, "rival"))
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func (o oracle) verify(t testkit.T, root *os.Root, dir string) {
	t.Helper()
	hosts := testkit.Got(listHost(root, dir))
	for _, key := range o.keys {
		seen := map[string]string{}
		for _, host := range hosts {
			if other, ok := seen[key(host)]; ok {
				t.Fatalf("the host takes %q for %q", host, other)
			}
			seen[key(host)] = host
		}
	}
	for _, host := range hosts {
		isDir := testkit.Got(root.Lstat(path.Join(dir, host))).IsDir()
		if !o.legal(host, isDir && host != lockName) {
			t.Fatalf("the host refuses %q", host)
		}
		if isDir {
			o.verify(t, root, path.Join(dir, host))
		}
	}
}

type property func(*rapid.T, *Profile, oracle, *os.Root)

func (f property) try(t *rapid.T, name string) {
	root, remove := quickRoot()
	defer remove()
	f(t, profile(name), oracles[name], root)
}

func forEachProfile(t *testing.T, f property) {
	for _, name := range fixedProfiles {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(t *rapid.T) { f.try(t, name) })
		})
	}
}

// forSomeProfile spreads one run of a slow property over all the profiles.
func forSomeProfile(t *testing.T, f property) {
	rapid.Check(t, func(t *rapid.T) { f.try(t, rapid.SampledFrom(fixedProfiles).Draw(t, "profile")) })
}

// Many more names than the other properties try, as none becomes a file.
func TestHostNamesAreLegalAndUnique(t *testing.T) {
	forEachProfile(t, func(t *rapid.T, p *Profile, o oracle, root *os.Root) {
		names := siblings(t, p)
		for range 4 {
			names = append(names, siblings(t, p)...)
		}
		names = slices.Compact(slices.Sorted(slices.Values(names)))
		isDir := func(i int) bool { return i%3 == 0 }
		hosts := testkit.Got(p.Assign(root, ".", Batch{Names: names, IsDir: isDir}))
		for _, key := range o.keys {
			seen := map[string]bool{key(MapName): true, key(lockName): true}
			for i, host := range hosts {
				if !o.legal(host, isDir(i)) || seen[key(host)] {
					t.Fatalf("%q became %q, which is illegal or taken", names[i], host)
				}
				seen[key(host)] = true
			}
		}
	})
}

func TestTrueNamesSurviveTheHost(t *testing.T) {
	forEachProfile(t, func(t *rapid.T, p *Profile, o oracle, root *os.Root) {
		tree := map[string]string{}
		for _, name := range siblings(t, p) {
			if len(name) > 255 || rapid.IntRange(0, 4).Draw(t, "kind") > 0 {
				tree[name] = "file " + name
			} else {
				tree[name+"/"+anyName.Draw(t, "child")] = "child of " + name
			}
		}
		unpack(t, p, root, tree)
		o.verify(t, root, ".")
		sameTree(t, pack(t, root), tree)

		// A reader needs no profile, and a wrong one does not mislead it.
		d := testkit.Got(Open(root.Name(), profile(rapid.SampledFrom(fixedProfiles).Draw(t, "reader"))))
		defer d.Close()
		sameTree(t, contents(t, d), tree)
	})
}

func TestHostNamesSurviveImportAndExport(t *testing.T) {
	forEachProfile(t, func(t *rapid.T, p *Profile, o oracle, root *os.Root) {
		var hosts []string
		for _, name := range siblings(t, p) {
			// The profiles err on the safe side of the oracles in these.
			cautious := isOurs(name) || !posixLegal(name, false) || strings.ContainsFunc(name, invisible) ||
				strings.ContainsAny(name, "\u212a$ẞ~") || !p.Plain(name, false) && !isASCII(name)
			clashes := slices.ContainsFunc(hosts, func(other string) bool {
				return windowsKey(macKey(other)) == windowsKey(macKey(name)) && (p.folds() || other == name)
			})
			if o.legal(name, false) && !cautious && !clashes {
				hosts = append(hosts, name)
			}
		}
		names := testkit.Got(TrueNames(root, ".", hosts))
		if again := testkit.Got(p.Assign(root, ".", Batch{Names: names})); !slices.Equal(names, hosts) || !slices.Equal(again, hosts) {
			t.Fatalf("%q came in as %q and went out as %q", hosts, names, again)
		}
		sameHosts(t, root, ".")
	})
}

func TestEscapesAreReversible(t *testing.T) {
	forEachProfile(t, func(t *rapid.T, p *Profile, _ oracle, _ *os.Root) {
		for _, name := range siblings(t, p) {
			if got, ok := p.Unescape(p.Escape(name)); !ok || got != name {
				t.Fatalf("%q escapes to %q, and back to %q", name, p.Escape(name), got)
			}
			if got, ok := p.Unescape(name); ok && p.Escape(got) != name {
				t.Fatalf("%q unescapes to %q, and back to %q", name, got, p.Escape(got))
			}
		}
	})
}

// Whatever a user adds or deletes on the host, every file is packed once.
func TestEditsOnTheHostLoseNoFile(t *testing.T) {
	forSomeProfile(t, func(t *rapid.T, p *Profile, _ oracle, root *os.Root) {
		names := siblings(t, p)
		tree := selfNamed(names)
		hostOf := unpack(t, p, root, tree)
		var want []string
		for _, name := range names {
			if rapid.Bool().Draw(t, "delete") {
				testkit.Must(t, root.Remove(hostOf[name]))
			} else {
				want = append(want, name)
			}
		}
		for _, name := range names {
			if !isOurs(name) && rapid.Bool().Draw(t, "add") && createHost(root, name, "/added "+name) == nil {
				want = append(want, "/added "+name)
			}
		}
		got := pack(t, root)
		if slices.Sort(want); !slices.Equal(slices.Sorted(maps.Values(got)), want) {
			t.Fatalf("packed %q, want the contents %q", got, want)
		}
		d := testkit.Got(Open(root.Name(), p))
		defer d.Close()
		sameTree(t, contents(t, d), got)
	})
}

func TestLinkTargetsSurviveAndResolve(t *testing.T) {
	forSomeProfile(t, func(t *rapid.T, p *Profile, _ oracle, root *os.Root) {
		files := []string{"a:b", "d:r/x:y", "d:r/X:Y", "D:R/aux", "d:r/s*b/deep?"}
		tree := selfNamed(files)
		tree["v:a"] = "->d:r/s*b"
		steps := []string{"a:b", "d:r", "D:R", "x:y", "aux", "s*b", "deep?", "v:a", "l:0", "l:1", "..", "..", ".", "", "gone:", p.Escape("a:b"), p.Escape("d:r")}
		for _, link := range []string{"l:0", "l:1", "d:r/l:0", "d:r/s*b/l:1"} {
			target := strings.Join(rapid.SliceOfN(rapid.SampledFrom(steps), 1, 4).Draw(t, "target"), "/")
			if target != "" {
				tree[link] = "->" + target
			}
		}
		tree["through"] = "->v:a/../x:y"
		hostOf := unpack(t, p, root, tree)
		sameTree(t, pack(t, root), tree)

		// The kernel must resolve each link as it does in an unmapped tree.
		plain, remove := quickRoot()
		defer remove()
		unpack(t, profile("posix"), plain, tree)
		for name := range tree {
			want, _ := plain.ReadFile(name)
			if got, _ := root.ReadFile(hostOf[name]); string(got) != string(want) {
				t.Fatalf("%q reaches %q, want %q", name, got, want)
			}
		}
	})
}

func TestDirAgainstModel(t *testing.T) {
	forSomeProfile(t, func(t *rapid.T, p *Profile, o oracle, root *os.Root) {
		d := testkit.Got(Open(root.Name(), p))
		defer d.Close()
		dirs := []string{".", "s:b", "S:B"}
		testkit.Must(t, errors.Join(d.Mkdir(dirs[1], 0o755), d.Mkdir(dirs[2], 0o755)))
		names := siblings(t, p)
		names = slices.DeleteFunc(append(names[:min(3, len(names))], "pic", "PIC"), func(s string) bool { return slices.Contains(dirs, s) })
		pick := func() string {
			return path.Join(rapid.SampledFrom(dirs).Draw(t, "dir"), rapid.SampledFrom(names).Draw(t, "name"))
		}
		model, protected := map[string]string{}, map[string]bool{}
		for step := range 25 {
			name, content := pick(), strings.Repeat("+", step+1)
			var err, want error
			exists := model[name] != ""
			switch op := rapid.IntRange(0, 5).Draw(t, "op"); {
			case op == 0:
				if err = write(d, name, content, os.O_EXCL); exists {
					want = fs.ErrExist
				} else {
					model[name] = content
				}
			case op <= 2:
				if err = write(d, name, content, os.O_TRUNC); protected[name] {
					want = ErrProtected
				} else {
					model[name] = content
				}
			case op == 3:
				if err = d.Remove(name); !exists {
					want = fs.ErrNotExist
				} else if protected[name] {
					want = ErrProtected
				} else {
					delete(model, name)
				}
			case op == 4:
				to := pick()
				if err = d.Rename(name, to); !exists {
					want = fs.ErrNotExist
				} else if to != name && protected[to] {
					want = ErrProtected
				} else if to != name {
					model[to], protected[to], protected[name] = model[name], protected[name], false
					delete(model, name)
				}
			default:
				if err = d.Protect(name, !protected[name]); !exists {
					want = fs.ErrNotExist
				} else {
					protected[name] = !protected[name]
				}
			}
			if !errors.Is(err, want) {
				t.Fatalf("step %d on %q: got %v, want %v", step, name, err, want)
			}
		}
		sameTree(t, contents(t, d), model)
		sameTree(t, pack(t, root), model)
		o.verify(t, root, ".")

		for name := range model {
			testkit.Must(t, errors.Join(d.Protect(name, false), d.Remove(name)))
		}
		testkit.Must(t, errors.Join(d.Remove(dirs[1]), d.Remove(dirs[2])))
		sameHosts(t, root, ".")
	})
}
