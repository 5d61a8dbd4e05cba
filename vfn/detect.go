package vfn

import (
	"errors"
	"os"
	"slices"
	"sort"
	"strings"
	"syscall"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Resolve returns p, unless p is auto. Then it learns the rules of root's
// directory by trying names there, which needs write permission and leaves
// nothing behind.
func (p *Profile) Resolve(root *os.Root) (*Profile, error) { return p.resolve(root, ".") }

func (p *Profile) resolve(root *os.Root, dir string) (*Profile, error) {
	if p != auto() {
		return p, nil
	}
	for {
		// The lock's claim is scratch space that listings hide and that the next
		// writer clears after a crash. It inherits the directory's rules.
		l, err := acquire(root, dir)
		if err != nil {
			return nil, err
		}
		rules, err := learn(scratchDir{root, l.claim})
		broken := l.broken()
		l.release()
		if broken {
			continue
		}
		if err != nil {
			return nil, fault.Errorf("learn the naming rules of %q: %w; name a host profile instead", display(root, dir), err)
		}
		return compile(p.name, rules), nil
	}
}

// fit makes a profile that counts UTF-16 units count bytes where the directory
// does, so that a tree for Windows can be prepared on Linux.
func (p *Profile) fit(root *os.Root, dir string) *Profile {
	if !p.rules.UTF16 {
		return p
	}
	if _, err := root.Lstat(posix.Join(dir, strings.Repeat("名", p.rules.MaxLength))); !errors.Is(err, syscall.ENAMETOOLONG) {
		return p
	}
	narrow := *p
	narrow.rules.UTF16 = false
	return &narrow
}

// A prober tries a name on a host. It reports whether the host lists the name
// as given, and whether alias, unless empty, then reaches the file too.
type prober interface {
	probe(name, alias string) (kept, aliased bool, err error)
}

type scratchDir struct {
	root *os.Root
	path string
}

func (s scratchDir) probe(name, alias string) (kept, aliased bool, err error) {
	trial := posix.Join(s.path, name)
	f, err := s.root.OpenFile(trial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return false, false, err
	}
	f.Close()
	if alias != "" {
		_, err := s.root.Lstat(posix.Join(s.path, alias))
		aliased = err == nil
	}
	hosts, err := listHost(s.root, s.path)
	_ = s.root.Remove(trial) // releasing the lock removes what is left
	return slices.Contains(hosts, name), aliased, err
}

// learn starts each trial name differently, as a host may cache earlier ones.
func learn(host prober) (Rules, error) {
	keeps := func(name string) bool {
		kept, _, _ := host.probe(name, "")
		return kept
	}
	equates := func(name, alias string) bool {
		_, aliased, _ := host.probe(name, alias)
		return aliased
	}
	if _, _, err := host.probe("A", ""); err != nil {
		return Rules{}, err
	}
	if !keeps("bLong.name.x") {
		dos, err := Lookup("dos")
		return dos.rules, err
	}
	r := Rules{
		MaxLength:           255,
		IgnoreCase:          equates("case", "CASE"),
		IgnoreNormalization: equates("d\u00e9", "de\u0301"),
		UTF8:                !keeps("e\xff\xfe\xc0\xaf"),
		ShortAliases:        equates("filename-long.x", "FILENA~1.X"),
	}
	r.FullCaseFolding = r.IgnoreCase && equates("gß", "gss")
	switch {
	case !keeps("h名"):
		r.Allowed = only(printableASCII() + controls)
	case !keeps("i\u0378"): // unassigned
		r.Allowed = unicode9()
	}
	r.Decomposed = !keeps("j\u00e9")

	// A backslash is tried alone and inside the name: Windows splits paths there.
	suspects := controls + strings.ReplaceAll(printableASCII(), `\`, "")
	suspects = strings.Map(func(c rune) rune {
		if c == '/' || strings.IndexByte(capitalsAndDigits, toUpper(byte(c))) >= 0 {
			return -1
		}
		return c
	}, suspects)
	if !keeps("k" + suspects + "k") {
		for _, c := range suspects {
			if !keeps("l" + string(c) + "l") {
				r.Forbidden += string(c)
			}
		}
	}
	if !keeps(`m\m`) {
		r.Forbidden += `\`
	}
	if strings.Contains(r.Forbidden, "%") {
		r.Escape = 'Q'
	}
	// Trying a device name could open the device. A volume that refuses Windows's
	// punctuation is Windows's or travels there, so it gets those rules untried.
	if strings.ContainsAny(r.Forbidden, `*?`) {
		r.Reserved, r.NotLast = strings.Fields(ntfsReserved), ". "
	} else if !keeps("n.") || !keeps("o ") {
		r.NotLast = ". "
	}

	if !keeps(strings.Repeat("p", r.MaxLength)) {
		r.MaxLength = max(len(MapName), sort.Search(r.MaxLength, func(n int) bool { return !keeps(strings.Repeat("q", n+1)) }))
	}
	r.UTF16 = r.UTF8 && keeps(strings.Repeat("名", r.MaxLength))
	return r, nil
}

func printableASCII() string {
	var s []byte
	for c := byte(' '); c <= 0x7F; c++ {
		s = append(s, c)
	}
	return string(s)
}
