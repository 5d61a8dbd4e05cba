package vfn

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Rules describe the names that a host accepts. The zero value is a POSIX host.
// No host accepts NUL or a slash.
type Rules struct {
	Allowed    *unicode.RangeTable // if not nil, the only characters accepted
	Forbidden  string              // ASCII characters that are refused
	NotLast    string              // ASCII characters that cannot end a name
	UTF8       bool                // names must be valid UTF-8
	Decomposed bool                // the host rewrites names to NFD

	// Reserved names are refused in any case and with any extension.
	Reserved     []string
	ShortAliases bool // long names also answer to aliases like LONGFO~1
	LetterFirst  bool // a name starts with an ASCII letter

	MaxLength int  // of a whole name; 0 means 255
	UTF16     bool // lengths count UTF-16 units, not bytes
	// MaxRoot and MaxExtension, if set, limit a name to a root and at most one
	// dot and extension, of these lengths.
	MaxRoot, MaxExtension int
	BareDirectories       bool // directory names have no dot

	UpperCase           bool // ASCII lower case is not kept; implies IgnoreCase
	IgnoreCase          bool // letters are compared one to one, ignoring case
	FullCaseFolding     bool // also ß equals ss; implies IgnoreCase
	IgnoreNormalization bool // composed and decomposed spellings are equal

	// Extensions renames the extensions of files, given without their dot, from
	// the true spelling to the host's.
	Extensions map[string]string
	// Escape is the ASCII character that starts an escape; 0 means '%'.
	Escape byte
}

// A Profile is a checked set of [Rules]. It is safe for concurrent use.
type Profile struct {
	name  string
	rules Rules
	ascii [utf8.RuneSelf]bool // the accepted ASCII characters
	// longestReserved spares most names the search through rules.Reserved.
	longestReserved int
}

// NewProfile makes a profile for another host. The host must accept ASCII
// capitals, digits, the escape character and the name [MapName].
func NewProfile(name string, rules Rules) (*Profile, error) {
	p := compile(name, rules.clone())
	if err := p.validate(); err != nil {
		return nil, fmt.Errorf("host profile %q: %w", name, err)
	}
	return p, nil
}

// String returns the profile's name.
func (p *Profile) String() string { return p.name }

// Rules returns a copy of the profile's rules, with the defaults filled in.
func (p *Profile) Rules() Rules { return p.rules.clone() }

func (r Rules) clone() Rules {
	r.Reserved, r.Extensions = slices.Clone(r.Reserved), maps.Clone(r.Extensions)
	if t := r.Allowed; t != nil {
		r.Allowed = &unicode.RangeTable{R16: slices.Clone(t.R16), R32: slices.Clone(t.R32), LatinOffset: t.LatinOffset}
	}
	return r
}

func compile(name string, r Rules) *Profile {
	if r.MaxLength == 0 {
		r.MaxLength = 255
	}
	if r.Escape == 0 {
		r.Escape = '%'
	}
	r.IgnoreCase = r.IgnoreCase || r.UpperCase || r.FullCaseFolding
	r.UTF8 = r.UTF8 || r.UTF16 || r.Allowed != nil
	p := &Profile{name: name, rules: r}
	for c := rune(1); c < utf8.RuneSelf; c++ {
		refused := c == '/' || strings.ContainsRune(r.Forbidden, c) || r.UpperCase && isLower(byte(c))
		p.ascii[c] = !refused && (r.Allowed == nil || unicode.Is(r.Allowed, c))
	}
	for _, reserved := range r.Reserved {
		p.longestReserved = max(p.longestReserved, len(reserved))
	}
	return p
}

func (p *Profile) validate() error {
	r := &p.rules
	if !isASCII(r.Forbidden + r.NotLast) {
		return fault.Errorf("Rules.Forbidden and Rules.NotLast take ASCII only; use Rules.Allowed")
	}
	for _, c := range []byte(capitalsAndDigits) {
		if !p.ascii[c] || strings.IndexByte(r.NotLast, c) >= 0 {
			return fmt.Errorf("the host must accept %q anywhere in a name", c)
		}
	}
	switch {
	case r.Escape >= utf8.RuneSelf || !p.ascii[r.Escape] || strings.IndexByte(". ~", r.Escape) >= 0:
		return fmt.Errorf("%q cannot be the escape character: choose one that the host accepts", r.Escape)
	case r.LetterFirst && !isLetter(r.Escape):
		return errors.New("where names start with a letter, the escape character must be a letter")
	case r.MaxRoot == 0 && r.MaxExtension != 0, r.MaxRoot < 0:
		return errors.New("set both Rules.MaxRoot and Rules.MaxExtension, or neither")
	case !p.legal(MapName, false) || !p.legal(lockName, false):
		return fmt.Errorf("the host must accept the names %s and %s", MapName, lockName)
	}
	for from, to := range r.Extensions {
		if from == "" || to == "" || strings.Contains(from+to, ".") || !p.legal("A."+to, false) {
			return fmt.Errorf("extension %q cannot become %q on this host", from, to)
		}
	}
	return nil
}
