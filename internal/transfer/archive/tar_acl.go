package archive

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Tar has access lists as text, in entries such as "user:daemon:r--". Bsdtar adds
// the number to a name, as in "user:daemon:r--:1", and GNU tar reads that too.
const (
	recordAccessACL  = "SCHILY.acl.access"
	recordDefaultACL = "SCHILY.acl.default"
	recordNFS4ACL    = "SCHILY.acl.ace"
)

// aclRecords gives the record for each attribute that holds a list.
var aclRecords = map[string]string{posix.AccessACL: recordAccessACL, posix.DefaultACL: recordDefaultACL}

var aclWords = map[posix.Tag]string{
	posix.TagOwner: "user", posix.TagUser: "user", posix.TagOwnGroup: "group", posix.TagGroup: "group", posix.TagMask: "mask", posix.TagOthers: "other",
}

func (o owners) of(tag posix.Tag) *accounts {
	if tag == posix.TagGroup {
		return o.groups
	}
	return o.users
}

func (o owners) formatACL(list posix.ACL) string {
	entries := make([]string, len(list))
	for i, e := range list {
		var who, number string
		if e.Tag.IsNamed() {
			who = fmt.Sprint(e.ID)
			if name := o.of(e.Tag).name(e.ID); isPlainName(name) {
				who, number = name, ":"+who
			}
		}
		entries[i] = aclWords[e.Tag] + ":" + who + ":" + e.Rights.String()[7:] + number
	}
	return strings.Join(entries, ",")
}

// isPlainName reports whether every reader takes a name as it is, and not as a number.
func isPlainName(name string) bool {
	return strings.Trim(name, "0123456789") != "" && !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`:,#\`, r) })
}

// parseACL returns nil for a text that is no list. If the host cannot number all
// whom it names, the list is not whole, and serves only to narrow a mode.
func (o owners) parseACL(text string) (list posix.ACL, whole bool) {
	whole = true
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		for field := range strings.SplitSeq(line, ",") {
			if field = strings.TrimSpace(field); field == "" {
				continue
			}
			e, known := o.parseEntry(strings.TrimPrefix(field, "default:"))
			if e.Tag == 0 {
				return nil, false
			} else if !known {
				e.ID, whole = ^uint32(len(list)), false
			}
			list = append(list, e)
		}
	}
	list = list.Sorted()
	return list, whole && list != nil
}

// parseEntry gives no tag to a text that is no entry.
func (o owners) parseEntry(text string) (e posix.Entry, known bool) {
	fields := strings.SplitN(text, ":", 5)
	if len(fields) == 2 { // as in "other:r--"
		fields = []string{fields[0], "", fields[1]}
	}
	if len(fields) < 3 || strings.Trim(fields[2], "rwx-") != "" {
		return e, false
	}
	who := fields[1]
	for tag, word := range aclWords {
		if (fields[0] == word || fields[0] == word[:1]) && tag.IsNamed() == (who != "") {
			e.Tag = tag
		}
	}
	for i, letter := range "xwr" {
		if strings.ContainsRune(fields[2], letter) {
			e.Rights |= fs.FileMode(1) << i
		}
	}
	if !e.Tag.IsNamed() {
		return e, true
	}
	id, err := strconv.ParseUint(who, 10, 32)
	if err != nil {
		if e.ID, known = o.of(e.Tag).id(who); known || len(fields) == 3 {
			return e, known
		}
		id, err = strconv.ParseUint(fields[3], 10, 32)
	}
	e.ID = uint32(id)
	return e, err == nil
}

// readACLs turns a member's lists into attributes. The text has names, so it is
// preferred to an attribute that was stored beside it.
func (m *tarMember) readACLs() {
	for _, name := range []string{posix.AccessACL, posix.DefaultACL} {
		text := m.PAXRecords[aclRecords[name]]
		if text == "" {
			continue
		}
		list, whole := m.owners.parseACL(text)
		if stored := posix.ParseACL([]byte(m.attrs[name])); !whole && stored != nil {
			list, whole = stored, true
		}
		delete(m.attrs, name)
		mode := &m.in.meta.Mode
		if name == posix.AccessACL && list.HasMask() { // bsdtar's header has the group's rights, not the mask
			*mode = *mode&^fs.ModePerm | list.Perm()
		}
		switch {
		case name == posix.DefaultACL && !whole:
			m.in.lose("a default access list that is damaged, or names someone whom this host lacks, is left out")
		case !whole:
			*mode = list.Narrow(*mode)
			m.in.lose("an access list that is damaged, or names someone whom this host lacks, is left out, and the mode is narrowed")
		case name == posix.AccessACL && !list.HasMask():
			*mode &^= fs.ModePerm &^ list.Perm()
		default:
			m.attrs[name] = string(list.Bytes())
		}
	}
	if text := m.PAXRecords[recordNFS4ACL]; text != "" {
		if strings.Contains(text, ":deny") {
			m.in.meta.Mode &^= 0o077
		}
		m.in.lose("an NFSv4 access list is left out, and if it denies anything only the owner keeps rights")
	}
}
