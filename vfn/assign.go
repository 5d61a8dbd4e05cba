package vfn

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// A Batch is the files that a caller is about to put into one directory.
type Batch struct {
	// Names are distinct true names. Of plain names that clash, the first stays.
	Names []string
	// IsDir reports whether Names[i] is a directory. If it is nil, none is.
	IsDir func(i int) bool
	// Empty promises that the directory is empty, as when the caller just made it.
	Empty bool
}

func (b *Batch) isDir(i int) bool { return b.IsDir != nil && b.IsDir(i) }

// Assign returns the host name for each name of b, in the directory at the host
// path dir in root, and makes the map durable. The caller then creates the
// files, exclusively. A name that exists there already keeps its host name; no
// other host name equals that of an existing file.
//
// The result may be b.Names itself. If b.Empty is set and all names are plain,
// none over the limit in bytes, Assign does no I/O. It takes time linear in the
// names and the directory.
//
// Call [Profile.Resolve] first, or auto probes the host on every call.
func (p *Profile) Assign(root *os.Root, dir string, b Batch) (hosts []string, err error) {
	if p, err = p.resolve(root, dir); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(b.Names, func(name string) bool { return len(name) > p.rules.MaxLength }) {
		p = p.fit(root, dir)
	}
	if p.allPlain(&b) {
		if b.Empty || !p.folds() && unmapped(root, dir) {
			return b.Names, nil
		}
		v, err := loadView(root, dir)
		if err != nil {
			return nil, err
		}
		if hosts, err = p.assign(v, &b); err != nil || !v.dirty {
			return hosts, err
		}
	}
	p = p.fit(root, dir)
	err = transact(root, dir, func(tx *transaction) (err error) {
		if hosts, err = p.assign(tx.view, &b); err != nil {
			return err
		}
		return tx.save()
	})
	if err != nil {
		return nil, err
	}
	return hosts, nil
}

func (p *Profile) allPlain(b *Batch) bool {
	for i, name := range b.Names {
		if !p.Plain(name, b.isDir(i)) {
			return false
		}
	}
	if !p.folds() || len(b.Names) < 2 {
		return true
	}
	seen := p.newSet(len(b.Names))
	return !slices.ContainsFunc(b.Names, func(name string) bool { return !seen.add(name) })
}

// checkRoom refuses a batch that cannot fit into a map, before any stand-in is
// made. It counts only the names that need a line whatever their siblings are.
func (p *Profile) checkRoom(v *view, b *Batch) error {
	lines, size := 0, 0
	for _, name := range b.Names {
		size += len(name)
	}
	if checkMapSize(len(b.Names), size) == nil {
		return nil
	}
	size = 0
	for i, name := range b.Names {
		if !v.files[name] && !p.Plain(name, b.isDir(i)) {
			lines, size = lines+1, size+len(name)
		}
	}
	return checkMapSize(lines, size)
}

// assign chooses the host names and enters the stand-ins in v.
//
// A line without a file keeps its host name reserved, and is never swept away:
// another writer may be about to create that file.
func (p *Profile) assign(v *view, b *Batch) ([]string, error) {
	if err := p.checkRoom(v, b); err != nil {
		return nil, err
	}
	taken := p.newSet(len(v.files) + len(b.Names))
	for host := range v.files {
		taken.add(host)
	}
	hosts := make([]string, len(b.Names))
	for i, name := range b.Names {
		if !validName(name) {
			return nil, fmt.Errorf("%.80q cannot name a file: use 1 to %d bytes without a slash, and not . or ..: %w", name, maxName, fs.ErrInvalid)
		}
		switch e := v.byName[name]; {
		case v.files[name] && v.byHost[name] == nil:
			hosts[i] = name
		case e == nil:
		case v.files[e.host]:
			hosts[i] = e.host
		case e.empty() && p.legal(e.host, b.isDir(i)) && taken.add(e.host):
			hosts[i] = e.host
		default:
			v.drop(e)
		}
	}
	for host := range v.byHost {
		taken.add(host)
	}
	left := 0
	for i, name := range b.Names {
		switch {
		case hosts[i] != "":
		case p.Plain(name, b.isDir(i)) && taken.add(name):
			hosts[i] = name
		default:
			left++
		}
	}
	if len(v.entries) == 0 {
		v.table = newTable(left)
	}
	entries := make([]entry, 0, left)
	for i, name := range b.Names {
		if hosts[i] != "" {
			continue
		}
		if v.byName[name] != nil {
			return nil, fmt.Errorf("the name %.80q is given twice: %w", name, fs.ErrInvalid)
		}
		hosts[i] = p.standIn(name, b.isDir(i), taken.add)
		entries = append(entries, entry{host: hosts[i], name: name})
		v.put(&entries[len(entries)-1])
	}
	return hosts, nil
}
