package ingest

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func (in *ingest) setAttrs(o *coffer.Object, attrs []vfs.Attr) error {
	missing := make(map[string][]byte, len(attrs))
	for _, attr := range attrs {
		missing[attr.Name] = attr.Value
	}
	for e, err := range o.Attrs() {
		var old []byte
		if err == nil {
			if old, err = e.Value(); errors.Is(err, coffer.ErrDamaged) {
				if err = o.RemoveAttr(string(e.Key)); err == nil {
					continue
				}
			}
		}
		if value, kept := missing[string(e.Key)]; err == nil && !kept {
			err = o.RemoveAttr(string(e.Key))
		} else if bytes.Equal(old, value) {
			delete(missing, string(e.Key))
		}
		if err != nil {
			return err
		}
	}
	for name, value := range missing {
		if err := o.SetAttr(name, value); isRefusal(err) {
			in.Warn(err)
		} else if err != nil {
			return err
		}
	}
	return nil
}
