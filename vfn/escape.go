package vfn

import "strings"

const (
	hexDigits = "0123456789ABCDEF"
	// capitalMark follows the escape character before a true capital, on hosts
	// where a bare capital stands for lower case.
	capitalMark = 'U'
)

// Escape spells name in the characters that the host accepts. Each byte that
// the host would refuse, and the escape character itself, becomes the escape
// character and two hexadecimal digits. The result may be too long for the
// host: a stand-in is this spelling, squeezed if need be.
func (p *Profile) Escape(name string) string {
	if name == "" {
		return ""
	}
	r := &p.rules
	root, extension := splitExtension(name)
	keptDot := -1
	if extension != "" {
		keptDot = len(root)
	}
	tilde := -1
	if r.ShortAliases {
		tilde = aliasTilde(name)
	}
	badStart := p.reserved(name) || isOurs(name) || r.LetterFirst && !isLetter(name[0])

	out := make([]byte, 0, len(name)+8)
	for i := 0; i < len(name); {
		c := name[i]
		size, ok := p.accepts(name[i:])
		if r.UpperCase && isLower(c) {
			c, ok = toUpper(c), true
		}
		switch {
		case !ok, p.isEscape(c), i == tilde, i == 0 && badStart,
			c == '.' && r.MaxRoot > 0 && i != keptDot,
			i == len(name)-1 && strings.IndexByte(r.NotLast, c) >= 0:
			out = p.appendHex(out, name[i:i+size])
		case r.UpperCase && isUpper(name[i]):
			out = append(out, r.Escape, capitalMark, c)
		default:
			out = append(append(out, c), name[i+1:i+size]...)
		}
		i += size
	}
	return string(out)
}

// Unescape undoes [Profile.Escape], and reports whether Escape could have
// produced host. It helps a person to recover from a lost map; only the map
// tells a stand-in from a name that looks like one.
func (p *Profile) Unescape(host string) (name string, ok bool) {
	out := make([]byte, 0, len(host))
	for i := 0; i < len(host); i++ {
		c := host[i]
		switch {
		case c == p.rules.Escape && i+2 < len(host):
			if c = host[i+2]; host[i+1] != capitalMark {
				c = byte(strings.IndexByte(hexDigits, host[i+1])<<4 | strings.IndexByte(hexDigits, c))
			}
			i += 2
		case p.rules.UpperCase && isUpper(c):
			c += 'a' - 'A'
		}
		out = append(out, c)
	}
	if name = string(out); p.Escape(name) != host {
		return "", false
	}
	return name, true
}

func (p *Profile) isEscape(c byte) bool { return toUpper(c) == toUpper(p.rules.Escape) }

func (p *Profile) appendHex(out []byte, s string) []byte {
	for i := range len(s) {
		out = append(out, p.rules.Escape, hexDigits[s[i]>>4], hexDigits[s[i]&15])
	}
	return out
}
