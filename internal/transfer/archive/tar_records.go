package archive

import (
	"archive/tar"
	"encoding/base64"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// The PAX records of extended attributes. GNU tar codes two characters of a name;
// bsdtar writes both records, and codes more.
const (
	xattrPrefix    = "SCHILY.xattr."
	bsdXattrPrefix = "LIBARCHIVE.xattr."
	recordSELinux  = "RHT.security.selinux"
)

var (
	codeAttrName   = strings.NewReplacer("%", "%25", "=", "%3D")
	decodeAttrName = strings.NewReplacer("%25", "%", "%3D", "=")
)

// inherited are the records that a global header hands to later members.
var inherited = []string{"uid", "gid", "uname", "gname", "mtime"}

// isIncidental reports whether a record says nothing that a copy of a file keeps.
func isIncidental(key, value string) bool {
	switch key {
	case "atime", "ctime", "charset", "hdrcharset", "LIBARCHIVE.creationtime", "LIBARCHIVE.symlinktype", "GNU.dumpdir",
		"SCHILY.dev", "SCHILY.ino", "SCHILY.nlink", "SCHILY.filetype", "SCHILY.archtype", "SCHILY.release":
		return true
	case "comment":
		return isCommitID(value) || value == replacesComment
	}
	return value == ""
}

// replacesComment marks a member that was added to take the place of an earlier one,
// which is then not missed. Other programs ignore a comment.
const replacesComment = "replaces the earlier member"

// isCommitID recognizes the comment that git gives every zip and tar.
func isCommitID(comment string) bool {
	return (len(comment) == 40 || len(comment) == 64) && strings.Trim(comment, "0123456789abcdef") == ""
}

func lostRecord(key string) string { return fmt.Sprintf("the PAX record %.60q is left out", key) }

// readGlobals takes in a global header. An empty value withdraws a record.
func (a *Archive) readGlobals(h *tar.Header) error {
	if h.PAXRecords == nil { // which is how the standard reader shows a bad number
		return tar.ErrHeader
	}
	for _, key := range slices.Sorted(maps.Keys(h.PAXRecords)) {
		switch value := h.PAXRecords[key]; {
		case value == "":
			delete(a.globals, key)
		case slices.Contains(inherited, key):
			a.globals[key] = value[:min(len(value), maxOwnerName+1)]
		case !isIncidental(key, value):
			a.note(lostRecord(key), h.Name)
		}
	}
	return nil
}

// inherit applies the global records that a member does not have itself.
func (a *Archive) inherit(h *tar.Header) {
	for _, key := range inherited {
		value, global := a.globals[key]
		if _, own := h.PAXRecords[key]; own || !global {
			continue
		}
		switch key { // the standard reader has checked the numbers
		case "uid":
			h.Uid, _ = strconv.Atoi(value)
			h.Uname = h.PAXRecords["uname"] // the plain field names whom this overrides
		case "gid":
			h.Gid, _ = strconv.Atoi(value)
			h.Gname = h.PAXRecords["gname"]
		case "uname":
			h.Uname = value
		case "gname":
			h.Gname = value
		case "mtime":
			h.ModTime = parsePAXTime(value)
		}
	}
}

func parsePAXTime(text string) time.Time {
	whole, fraction, _ := strings.Cut(text, ".")
	seconds, _ := strconv.ParseInt(whole, 10, 64)
	nanoseconds, _ := strconv.ParseInt((fraction + "000000000")[:9], 10, 64)
	if strings.HasPrefix(whole, "-") {
		nanoseconds = -nanoseconds
	}
	return time.Unix(seconds, nanoseconds)
}

func formatPAXTime(t time.Time) string {
	if t.Unix() < 0 && t.Nanosecond() > 0 {
		return fmt.Sprintf("-%d.%09d", -t.Unix()-1, 1e9-t.Nanosecond())
	}
	return fmt.Sprintf("%d.%09d", t.Unix(), t.Nanosecond())
}

// A tarMember is a header on its way to an inode.
type tarMember struct {
	*tar.Header
	owners owners
	in     *inode
	attrs  map[string]string
}

// tarInode returns a member's metadata.
func (a *Archive) tarInode(h *tar.Header) *inode {
	a.inherit(h)
	in := &inode{meta: coffer.Meta{Mode: posix.FromPermissions(uint32(h.Mode)) | tarTypes[h.Typeflag], ModTime: h.ModTime}}
	m := tarMember{h, a.owners, in, map[string]string{}}
	in.meta.UID, in.meta.GID = m.owner(a.owners.users, h.Uname, h.Uid), m.owner(a.owners.groups, h.Gname, h.Gid)
	in.ownerNames = [2]string{strings.Clone(h.Uname), strings.Clone(h.Gname)}
	a.spend(len(h.Uname) + len(h.Gname))
	if len(h.PAXRecords) == 0 {
		return in
	}
	for _, key := range slices.Sorted(maps.Keys(h.PAXRecords)) {
		m.readRecord(key, h.PAXRecords[key])
	}
	m.readACLs()
	var attrs []vfs.Attr
	for name, value := range m.attrs {
		a.spend(entryCost + len(name) + len(value))
		attrs = append(attrs, vfs.Attr{Name: strings.Clone(name), Value: []byte(value)})
	}
	if attrs != nil {
		in.attrs = func() ([]vfs.Attr, error) { return slices.Clone(attrs), nil }
	}
	return in
}

// nobody stands in for an owner whose number would wrap round to another's.
const nobody = 65534

// owner prefers a name that the host knows to the number, as tar does.
func (m *tarMember) owner(host *accounts, name string, number int) uint32 {
	if id, known := host.id(name); known {
		return id
	}
	if n := int64(number); n < math.MinInt32 || n > math.MaxUint32 {
		m.in.meta.Mode &^= fs.ModeSetuid | fs.ModeSetgid
		m.in.lose("an owner or group whose number is past 32 bits becomes 65534")
		return nobody
	}
	return uint32(number)
}

// readRecord must get the keys in order, so that bsdtar's attributes come first.
func (m *tarMember) readRecord(key, value string) {
	if coded, ok := strings.CutPrefix(key, bsdXattrPrefix); ok {
		if name, data, ok := bsdAttr(coded, value); ok {
			m.attrs[name] = data
		} else if _, twin := m.PAXRecords[xattrPrefix+coded]; !twin {
			m.in.lose(lostRecord(key))
		}
		return
	}
	if coded, ok := strings.CutPrefix(key, xattrPrefix); ok && coded != "" {
		twin, hasTwin := m.PAXRecords[bsdXattrPrefix+coded]
		if _, _, valid := bsdAttr(coded, twin); !hasTwin || !valid {
			m.attrs[decodeAttrName.Replace(coded)] = value
		}
		return
	}
	switch key {
	case "path", "linkpath", "size", recordAccessACL, recordDefaultACL, recordNFS4ACL:
	case recordSELinux:
		m.attrs["security.selinux"] = value + "\x00"
	case "SCHILY.devmajor":
		m.Devmajor, _ = strconv.ParseInt(value, 10, 64)
	case "SCHILY.devminor":
		m.Devminor, _ = strconv.ParseInt(value, 10, 64)
	default:
		if !slices.Contains(inherited, key) && !strings.HasPrefix(key, "GNU.sparse.") && !isIncidental(key, value) {
			m.in.lose(lostRecord(key))
		}
	}
}

func bsdAttr(coded, value string) (name, data string, ok bool) {
	name, nameErr := url.PathUnescape(coded)
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(value, "="))
	return name, string(raw), nameErr == nil && err == nil && name != "" && !strings.Contains(name, "\x00")
}
