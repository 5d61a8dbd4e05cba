package vfn

import (
	"strings"
	"unicode/utf8"

	"github.com/zeebo/xxh3"
)

const (
	tagDigits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
	// A tag grows from minTag to maxTag digits as attempts collide. With the
	// escape character, the longest fills the root of an 8.3 name.
	minTag, maxTag = 4, 7
	// maxKeptExtension tells an extension from the tail of a long dotted name.
	maxKeptExtension = 32
)

// standIn returns a legal host name for name that claim accepts. The first
// choice is the escaped name. Later ones are squeezed to fit a tag, which is a
// hash of the name rather than a count, so that n clashes take n attempts.
func (p *Profile) standIn(name string, isDir bool, claim func(host string) bool) string {
	usable := func(host string) bool { return p.legal(host, isDir) && !isOurs(host) && claim(host) }
	root, extension := p.escapeParts(name, isDir)
	if host := root + extension; usable(host) {
		return host
	}
	if p.rules.UpperCase {
		// The map holds the case; the few places left are better spent on letters.
		root, extension = p.escapeParts(strings.ToLower(name), isDir)
	}
	for attempt := uint64(0); ; attempt++ {
		var tag [1 + maxTag]byte
		tag[0] = p.rules.Escape
		digits := int(min(minTag+attempt/4, maxTag))
		for i, hash := 1, xxh3.HashStringSeed(name, attempt); i <= digits; i, hash = i+1, hash>>5 {
			tag[i] = tagDigits[hash&31]
		}
		if attempt == 32 {
			// No tag helps a name that is illegal before the tag, as "con.a.b" is.
			root, extension = "", ""
		}
		if host := p.squeeze(root, string(tag[:1+digits]), extension); usable(host) {
			return host
		}
	}
}

// escapeParts escapes name and maps its extension, which keeps its dot.
func (p *Profile) escapeParts(name string, isDir bool) (root, extension string) {
	escaped := p.Escape(name)
	if isDir && p.rules.BareDirectories {
		return strings.ReplaceAll(escaped, ".", string(p.appendHex(nil, "."))), ""
	}
	root, _ = splitExtension(escaped)
	extension = escaped[len(root):]
	if _, from := splitExtension(name); !isDir && p.rules.Extensions[from] != "" {
		extension = "." + p.rules.Extensions[from]
	}
	return root, extension
}

// squeeze joins the parts of a name, shortening the root to fit the host.
func (p *Profile) squeeze(root, tag, extension string) string {
	r := &p.rules
	if r.MaxRoot > 0 {
		if extension = p.truncate(extension, 1+r.MaxExtension); extension == "." {
			extension = ""
		}
	}
	if p.length(extension) > min(maxKeptExtension, r.MaxLength-len(tag)) {
		if r.MaxRoot == 0 {
			root += extension
		}
		extension = ""
	}
	room := r.MaxLength - p.length(extension)
	if r.MaxRoot > 0 {
		room = min(room, r.MaxRoot)
	}
	return p.truncate(root, room-len(tag)) + tag + extension
}

// truncate cuts escaped text to a length, between characters and escapes.
func (p *Profile) truncate(s string, length int) string {
	if len(s) <= length {
		return s
	}
	for i := 0; i < len(s); {
		_, size := utf8.DecodeRuneInString(s[i:])
		if s[i] == p.rules.Escape {
			size = min(3, len(s)-i)
		}
		if length -= p.length(s[i : i+size]); length < 0 {
			return s[:i]
		}
		i += size
	}
	return s
}

// mayStandIn reports whether host could be a stand-in made by p or by any
// built-in profile. A file of any other name is found without the map.
func (p *Profile) mayStandIn(host string) bool {
	hasLower := false
	for i := range len(host) {
		if host[i] == '%' || p.isEscape(host[i]) {
			return true
		}
		hasLower = hasLower || isLower(host[i])
	}
	if !hasLower && (p.rules.UpperCase || isASCII(host)) {
		return true
	}
	_, extension := splitExtension(host)
	for _, to := range p.rules.Extensions {
		if extension == to {
			return true
		}
	}
	return false
}
