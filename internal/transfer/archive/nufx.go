package archive

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/nufx"
)

// The extended attributes that carry a record. Coffers store them, so they never
// change. Each is left out when it says no more than the file's mode and time.
const (
	attrPrefix     = "user.nufx."
	attrType       = attrPrefix + "type"
	attrAux        = attrPrefix + "aux"
	attrAccess     = attrPrefix + "access"
	attrFileSystem = attrPrefix + "filesystem"
	attrCreated    = attrPrefix + "created"
	attrModified   = attrPrefix + "modified"
	attrArchived   = attrPrefix + "archived"
	attrOptions    = attrPrefix + "options"
	attrComment    = attrPrefix + "comment"
	attrResource   = attrPrefix + "resource-fork"
	attrDisk       = attrPrefix + "disk"
)

const (
	accessWrite = 2

	// maxResourceFork is the Resource Manager's own limit.
	maxResourceFork = 16 << 20
)

// WithWayOut adds advice to a host's warning that it has refused a resource fork.
func WithWayOut(warning error) error {
	if strings.Contains(warning.Error(), strconv.Quote(attrResource)) {
		return fault.Errorf("%w; 'coffer nulib2 -xe' extracts resource forks as files of their own", warning)
	}
	return warning
}

func (a *Archive) loadNuFX(file *io.SectionReader) error {
	r, err := nufx.NewReader(file, file.Size(), &nufx.Options{OnDamage: a.damaged})
	if err == nil {
		a.addRecords(r)
	}
	return err
}

func (a *Archive) addRecords(from *nufx.Archive) {
	for _, r := range from.Records() {
		in := &inode{meta: ownMeta(0o644), record: r}
		in.meta.ModTime = timeOf(r.Modified)
		in.attrs = func() ([]vfs.Attr, error) { return recordAttrs(r, in.meta) }
		if r.IsDir() {
			in.meta.Mode = fs.ModeDir | 0o755
		} else {
			if r.Access&accessWrite == 0 {
				in.meta.Mode = 0o444
			}
			data := r.Thread(nufx.DiskImage)
			if data == nil {
				data = r.Thread(nufx.DataFork)
			}
			if in.size = data.Size(); in.size < 0 {
				in.size, in.broken = 0, fmt.Errorf("its Squeezed data is %w", nufx.ErrDamaged)
			} else if in.size == 0 && data.StoredSize > 0 {
				_, in.broken = readThread(data)
			}
			in.open = func() (vfs.Content, error) { return openSequential(data.Open, in.size) }
		}
		a.insert(r.Path, in)
	}
}

// timeOf gives the epoch for a date that is missing or nonsense.
func timeOf(d nufx.Date) time.Time {
	if t := d.In(time.Local); !t.IsZero() {
		return t
	}
	return time.Unix(0, 0)
}

// plainAttributes are those of a file that has no extended ones.
func plainAttributes(meta coffer.Meta) nufx.Attributes {
	date := nufx.DateOf(meta.ModTime.Local())
	attrs := nufx.Attributes{Access: nufx.Unlocked, Created: date, Modified: date, Archived: date}
	if meta.Mode&0o200 == 0 {
		attrs.Access = nufx.Locked
	}
	return attrs
}

func readThread(t *nufx.Thread) ([]byte, error) {
	if t.Size() > maxResourceFork {
		return nil, fault.Errorf("%w: its %v is past the limit of %d MiB; 'coffer nulib2 -xe' extracts it", coffer.ErrTooLarge, t.Kind, maxResourceFork>>20)
	}
	r, err := t.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func recordAttrs(r *nufx.Record, meta coffer.Meta) (attrs []vfs.Attr, _ error) {
	add := func(wanted bool, name, format string, value any) {
		if wanted {
			attrs = append(attrs, vfs.Attr{Name: name, Value: fmt.Appendf(nil, format, value)})
		}
	}
	plain, isDisk := plainAttributes(meta), r.Thread(nufx.DiskImage) != nil
	add(r.FileType != 0, attrType, "%02X", r.FileType)
	add(r.AuxType != 0 && !isDisk, attrAux, "%04X", r.AuxType)
	add(r.Access != plain.Access, attrAccess, "%02X", r.Access)
	add(r.FileSystem != 0, attrFileSystem, "%02X", r.FileSystem)
	add(r.Created != plain.Created, attrCreated, "%X", r.Created[:])
	add(r.Modified != plain.Modified, attrModified, "%X", r.Modified[:])
	add(r.Archived != plain.Archived, attrArchived, "%X", r.Archived[:])
	add(len(r.OptionList) > 0, attrOptions, "%X", r.OptionList)
	add(isDisk, attrDisk, "%d", 1)
	comment, err := r.Comment()
	add(comment != "", attrComment, "%s", comment)
	if fork := r.Thread(nufx.ResourceFork); fork != nil && err == nil {
		var data []byte
		data, err = readThread(fork)
		attrs = append(attrs, vfs.Attr{Name: attrResource, Value: data})
	}
	return attrs, err
}

// A recordPlan is what a file's metadata says of the record to make for it.
type recordPlan struct {
	nufx.Attributes
	comment             string
	isDisk, hasResource bool
	foreign             bool // it has attributes that NuFX has no place for
}

// planRecord undoes recordAttrs. A mode or time that has changed since wins over the attribute.
func planRecord(meta coffer.Meta, attrs []vfs.Attr) (p recordPlan, err error) {
	p.Attributes = plainAttributes(meta)
	for _, attr := range attrs {
		text := string(attr.Value)
		number := func(bits int) uint32 {
			var n uint64
			n, err = strconv.ParseUint(text, 16, bits)
			return uint32(n)
		}
		date := func() (d nufx.Date) {
			var raw []byte
			if raw, err = hex.DecodeString(text); copy(d[:], raw) != len(d) {
				err = errors.New("too short")
			}
			return d
		}
		switch attr.Name {
		case attrType:
			p.FileType = number(32)
		case attrAux:
			p.AuxType = number(32)
		case attrFileSystem:
			p.FileSystem = uint16(number(16))
		case attrAccess:
			if access := number(32); access&accessWrite == p.Access&accessWrite || meta.Mode.IsDir() {
				p.Access = access
			}
		case attrCreated:
			p.Created = date()
		case attrArchived:
			p.Archived = date()
		case attrModified:
			if d := date(); timeOf(d).Equal(meta.ModTime) {
				p.Modified = d
			}
		case attrOptions:
			p.OptionList, err = hex.DecodeString(text)
		case attrComment:
			p.comment = text
		case attrResource:
			p.hasResource = true
		case attrDisk:
			p.isDisk = true
		default:
			p.foreign = true
		}
		if err != nil {
			return p, fault.Errorf("its attribute %s is %.20q, which is not the hexadecimal that NuFX needs; correct or remove it", attr.Name, text)
		}
	}
	return p, nil
}
