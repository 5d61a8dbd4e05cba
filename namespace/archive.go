package namespace

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// An archivePlace is a path in a NuFX, Binary II, zip or tar file of the host.
type archivePlace struct {
	ns    *Namespace
	file  string
	inner string // empty for the root
}

// inArchive returns nil unless the file is an archive, or is named like one and vacant.
func (ns *Namespace) inArchive(file, rest string) (place, error) {
	if archive.Ext(filepath.Base(file)) != "" && archive.IsVacant(file) || archive.Is(file) {
		return archivePlace{ns: ns, file: file}.below(filepath.ToSlash(rest))
	}
	return nil, nil
}

// entered returns the inside of a host file, for calls that have no use for the file itself.
func (p hostPlace) entered() (place, error) {
	if info, err := os.Stat(p.path); err != nil || info.IsDir() {
		return p, nil
	} else if !info.Mode().IsRegular() {
		return nil, notContainer(p.path)
	}
	return p.ns.locateInFile(p.path, "/")
}

func (p archivePlace) String() string { return p.file + "/" + p.inner }

func (p archivePlace) below(rest string) (place, error) {
	for name := range strings.SplitSeq(rest, "/") {
		if name != "" && name != "." {
			p.inner = strings.TrimPrefix(p.inner+"/"+name, "/")
		}
	}
	return p, nil
}

func (p archivePlace) backing() string { return p.file }

func (p archivePlace) baseName() string {
	if p.inner != "" {
		return filepath.Base(p.inner)
	}
	name := filepath.Base(p.file)
	ext := archive.Ext(name)
	if ext == "" && filepath.Ext(name) != name {
		ext = filepath.Ext(name)
	}
	return strings.TrimSuffix(name, ext)
}

func (p archivePlace) read(follow bool, warn func(error), fn func(vfs.Node) error) error {
	return p.ns.withArchive(p.file, func(a *archive.Archive) error {
		n, err := a.Lookup(p.inner, follow)
		if err != nil {
			return err
		}
		for _, note := range a.NotesOn(n) {
			warn(note)
		}
		return fn(n)
	})
}

// CheckArchive reads all of a NuFX, Binary II, zip or tar file, named with or
// without a slash, and returns what is damaged. progress may be nil.
func (ns *Namespace) CheckArchive(ctx context.Context, path string, progress coffer.Progress) (problems []coffer.Problem, _ error) {
	p, err := ns.locate(path)
	if file, ok := p.(hostPlace); ok {
		if _, err = os.Stat(file.path); err == nil {
			p, err = file.entered()
		}
	}
	if err != nil {
		return nil, err
	}
	root, ok := p.(archivePlace)
	if !ok {
		return nil, notContainer(p.String())
	}
	if root.inner != "" {
		return nil, fault.At("check", path, fault.Errorf("that is in an archive; name the archive itself"))
	}
	err = ns.withArchive(root.file, func(a *archive.Archive) (err error) {
		problems, err = a.Check(ctx, progress)
		return err
	})
	return problems, err
}
