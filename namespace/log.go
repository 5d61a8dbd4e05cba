package namespace

import (
	"cmp"
	"context"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Log calls visit for each entry of [coffer.Tx.Log] for the handle's path, which is in a coffer
// but need not exist any longer. visit also gets the entry's differences as changes.
func (h *Handle) Log(ctx context.Context, options *coffer.LogOptions, visit func(coffer.LogEntry, []Change) error) error {
	p, err := h.object()
	if err != nil {
		return err
	}
	return p.view(func(tx *coffer.Tx) error {
		if p.snapshot != "" {
			if tx, err = tx.At(p.snapshot); err != nil {
				return fault.At("open", p.volume.name, err)
			}
		}
		for entry, err := range tx.Log(ctx, cmp.Or(p.inner, "."), options) {
			changes := make([]Change, len(entry.Differences))
			for i := 0; i < len(changes) && err == nil; i++ {
				changes[i], err = changeOf(entry.Differences[i], p.volume.name, p.volume.name+"@"+entry.Snapshot.Ref())
			}
			if err = p.qualify(err); err == nil {
				err = visit(entry, changes)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
