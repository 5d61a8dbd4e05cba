package web

import "github.com/cofferfs/coffer"

// A storedMap says what the file's bytes are stored for. Its areas' sizes are
// those of coffer.PathUsage.Stored.
type storedMap struct {
	Top       *area           `json:"top"`
	Current   int64           `json:"current"`
	Snapshots []snapshotShare `json:"snapshots"` // oldest first, and then the current state
	FileSize  int64           `json:"fileSize"`
	FreeBytes int64           `json:"freeBytes"`
	Problem   string          `json:"problem,omitzero"` // why a part is left out
}

type snapshotShare struct {
	snapshotInfo
	Added     int64 `json:"added"`
	Alone     int64 `json:"alone"`
	WithOlder int64 `json:"withOlder"`
}

func measureStored(q *request) (any, error) {
	tx, err := q.state("at")
	if err != nil {
		return nil, err
	}
	usage, damage := tx.Usage(q.ctx, q.path)
	if usage == nil {
		return nil, damage
	}
	stats, err := q.db.Stats()
	if err != nil {
		return nil, err
	}
	result := storedMap{Top: storedArea(usage.Top, mapDepth), Current: usage.Top.Current, FileSize: stats.FileSize, FreeBytes: stats.FreeBytes}
	if damage != nil {
		result.Problem = damage.Error()
	}
	snapshots, _ := q.tx.Snapshots() // Usage has reported those that are damaged
	infos := make(map[uint64]snapshotInfo, len(snapshots))
	for _, s := range snapshots {
		infos[s.Number] = briefly(s)
	}
	for _, s := range usage.Snapshots {
		result.Snapshots = append(result.Snapshots, snapshotShare{infos[s.Number], s.Added, s.Alone, s.WithOlder})
	}
	return result, nil
}

func storedArea(u coffer.PathUsage, depth int) *area {
	a := &area{Name: escape(u.Name), Size: u.Stored, Objects: 1 + int64(len(u.Parts)), IsDir: u.IsDir, Gone: u.Gone, Past: u.Stored - u.Current}
	for _, part := range u.Parts[:min(len(u.Parts), mapParts)] {
		if depth > 0 && part.Stored > 0 {
			a.Parts = append(a.Parts, storedArea(part, depth-1))
		}
	}
	return a
}
