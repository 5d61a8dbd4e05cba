package main

import (
	"fmt"
	"time"

	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/namespace"
)

// A packSummary says what a pack did.
type packSummary struct {
	namespace.Result
	elapsed time.Duration
}

func (p packSummary) String() string {
	s, elapsed := p.Snapshot, p.elapsed.Round(time.Millisecond)
	if !isDescribed(s) {
		return fmt.Sprintf("%s read in %v; after 'coffer upgrade', files and added bytes are counted too", formatBytes(p.Read), elapsed)
	}
	return fmt.Sprintf("files: %d new, %d changed, %d removed; %s read, %s added, in %v",
		s.New, s.Changed, s.Removed, formatBytes(p.Read), formatBytes(s.Added), elapsed)
}

func (p packSummary) json() *jsonl.Line {
	return addSnapshotFields(new(jsonl.Line).Add("snapshot", p.Snapshot.Number), p.Snapshot).Add("read", p.Read).Add("seconds", p.elapsed.Seconds())
}
