package vfn

import (
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxName bounds a true name, in bytes.
const maxName = 1 << 16

// validName reports whether name can be a true name at all.
func validName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= maxName && strings.IndexByte(name, '/') < 0
}

// Plain reports whether a file or directory keeps this name on the host, given
// that no sibling clashes with it. It does not allocate.
func (p *Profile) Plain(name string, isDir bool) bool {
	if !p.legal(name, isDir) || isOurs(name) {
		return false
	}
	if len(p.rules.Extensions) == 0 || isDir {
		return true
	}
	_, extension := splitExtension(name)
	_, renamed := p.rules.Extensions[extension]
	return !renamed
}

// isOurs reports whether name is reserved for the map or the lock.
func isOurs(name string) bool { return spells(name, MapName) || spells(name, lockName) }

// spells compares name with an ASCII word, ignoring case.
func spells(name, word string) bool { return len(name) == len(word) && strings.EqualFold(name, word) }

// legal reports whether the host stores name exactly as it is.
func (p *Profile) legal(name string, isDir bool) bool {
	r := &p.rules
	if len(name)/utf8.UTFMax > r.MaxLength || !validName(name) || p.length(name) > r.MaxLength {
		return false
	}
	for i := 0; i < len(name); {
		size, ok := p.accepts(name[i:])
		if !ok {
			return false
		}
		i += size
	}
	if r.MaxRoot > 0 {
		root, extension, dotted := strings.Cut(name, ".")
		if root == "" || p.length(root) > r.MaxRoot || p.length(extension) > r.MaxExtension ||
			dotted && (extension == "" || strings.Contains(extension, ".")) {
			return false
		}
	}
	switch {
	case strings.IndexByte(r.NotLast, name[len(name)-1]) >= 0,
		r.LetterFirst && !isLetter(name[0]),
		r.BareDirectories && isDir && strings.Contains(name, "."),
		r.ShortAliases && aliasTilde(name) >= 0:
		return false
	}
	return !p.reserved(name)
}

// accepts measures the first character of s and reports whether the host takes it.
func (p *Profile) accepts(s string) (size int, ok bool) {
	if s[0] < utf8.RuneSelf {
		return 1, p.ascii[s[0]]
	}
	c, size := utf8.DecodeRuneInString(s)
	if size == 1 {
		return 1, !p.rules.UTF8
	}
	if p.rules.Decomposed {
		// Combining marks are refused too, because the host reorders them.
		if form := norm.NFD.PropertiesString(s); form.Decomposition() != nil || form.CCC() != 0 || isHangulSyllable(c) {
			return size, false
		}
	}
	return size, p.rules.Allowed == nil || unicode.Is(p.rules.Allowed, c)
}

// length measures s in the host's unit.
func (p *Profile) length(s string) int {
	if !p.rules.UTF16 {
		return len(s)
	}
	n := 0
	for _, c := range s {
		n += utf16.RuneLen(c)
	}
	return n
}

func (p *Profile) reserved(name string) bool {
	if p.longestReserved == 0 {
		return false
	}
	stem, _, _ := strings.Cut(name, ".")
	if stem = strings.TrimRight(stem, " "); len(stem) > p.longestReserved {
		return false
	}
	for _, word := range p.rules.Reserved {
		if spells(stem, word) {
			return true
		}
	}
	return false
}

// aliasTilde returns the offset of the tilde in a name shaped like an 8.3
// alias, or -1.
func aliasTilde(name string) int {
	root, extension, _ := strings.Cut(name, ".")
	tilde := strings.LastIndexByte(root, '~')
	if tilde < 0 || tilde == len(root)-1 || strings.Trim(root[tilde+1:], "0123456789") != "" ||
		utf8.RuneCountInString(root) > 8 || utf8.RuneCountInString(extension) > 3 {
		return -1
	}
	return tilde
}

// splitExtension cuts at the last dot, unless that starts or ends the name.
func splitExtension(name string) (root, extension string) {
	if dot := strings.LastIndexByte(name, '.'); dot > 0 && dot < len(name)-1 {
		return name[:dot], name[dot+1:]
	}
	return name, ""
}

func isLower(c byte) bool          { return 'a' <= c && c <= 'z' }
func isUpper(c byte) bool          { return 'A' <= c && c <= 'Z' }
func isLetter(c byte) bool         { return isLower(c) || isUpper(c) }
func isHangulSyllable(c rune) bool { return 0xAC00 <= c && c <= 0xD7A3 }

func toUpper(c byte) byte {
	if isLower(c) {
		return c - 'a' + 'A'
	}
	return c
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
