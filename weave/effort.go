package weave

// An effort is the number of small steps that a search for conflicts has left.
// It costs places × branches, which a small crafted weave could make hours.
type effort int64

const (
	leastEffort    = 1 << 23
	effortPerEntry = 64 // for each line, change, deletion and range of a base
)

func (h *history) allowedEffort() effort {
	entries := len(h.owners)
	for i := range h.changes {
		entries += 1 + len(h.changes[i].base.spans) + len(h.changes[i].deletions)
	}
	return leastEffort + effortPerEntry*effort(entries)
}

func (e *effort) exhausted() bool { return *e < 0 }

// spend reports whether the steps may be taken.
func (e *effort) spend(steps int) bool {
	*e -= effort(steps)
	return !e.exhausted()
}

// combine is spend for an operation on two sets.
func (e *effort) combine(a, b Set) bool { return e.spend(1 + len(a.spans) + len(b.spans)) }
