//go:build linux || darwin

package mount

import (
	"io"

	"github.com/cofferfs/coffer"
)

func underHistory(*coffer.Info) bool { return false }

// saveDraft makes a node's draft, if it has one, the content of its file.
func (f *fileSystem) saveDraft(cancel <-chan struct{}, n *node) error {
	if !n.hasDraft() {
		return nil
	}
	if err := f.begin(cancel, entryCost+2*int(n.attr.Size)); err != nil || !n.hasDraft() {
		return err
	}
	defer n.dropPrivate()
	o, err := f.object(n)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(io.NewSectionReader(n.private, 0, whole))
	if err == nil {
		err = o.SetContent(text)
	}
	if err == nil {
		err = o.SetModTime(n.attr.ModTime())
	}
	if err != nil {
		return err
	}
	return f.commit()
}
