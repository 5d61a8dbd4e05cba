package web

import (
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
)

const (
	maxSubject = 120

	// maxParents bounds the lines that lead from a snapshot, also through deleted merges.
	maxParents = 8
)

// A snapshotInfo is a snapshot as lists show it. The current state has the empty Ref.
type snapshotInfo struct {
	Ref     string `json:"ref"`
	Name    string `json:"name,omitzero"`
	Time    int64  `json:"time"`
	Subject string `json:"subject,omitzero"`
}

func briefly(s coffer.Snapshot) snapshotInfo {
	if s.Number == 0 {
		return snapshotInfo{}
	}
	subject, _, _ := strings.Cut(strings.TrimSpace(s.Message), "\n")
	return snapshotInfo{s.Ref(), escape(s.Name), milliseconds(s.Time), shownLine(clip(subject, maxSubject))}
}

// A stop is a snapshot, or the current state, on the timeline.
type stop struct {
	snapshotInfo
	Added   int64  `json:"added,omitzero"`
	Parents []edge `json:"parents,omitempty"`
}

// An edge leads to the nearest ancestor that is still there.
type edge struct {
	Ref string `json:"ref"`          // empty if none is
	Gap bool   `json:"gap,omitzero"` // it passes snapshots that are not here
}

type timeline struct {
	Stops []stop `json:"stops"` // the current state, and then from the newest down
	// Descent is false for format 1, whose edges only give the order.
	Descent bool `json:"descent"`
	// Refs has the numbers of the snapshots that "from" and "to" name.
	Refs map[string]string `json:"refs"`
}

func describeTimeline(q *request) (any, error) {
	stops, descent, err := stopsOf(q.tx)
	if err != nil {
		return nil, err
	}
	result := timeline{stops, descent, map[string]string{}}
	for _, side := range []string{"from", "to"} {
		if ref := q.query.Get(side); ref != "" && ref != nothing {
			s, err := q.tx.Snapshot(ref)
			if err != nil {
				return nil, err
			}
			result.Refs[side] = s.Ref()
		}
	}
	return result, nil
}

func stopsOf(tx *coffer.Tx) (stops []stop, descent bool, _ error) {
	snapshots, err := tx.Snapshots()
	if err != nil {
		return nil, false, err
	}
	lineage, err := tx.Lineage()
	family := family{deleted: lineage.Deleted, nearest: map[string][]edge{}}
	for _, s := range snapshots {
		family.nearest[s.ID] = []edge{{Ref: s.Ref()}}
	}
	stops, descent = []stop{{Parents: family.edges(strings.Fields(lineage.Head))}}, lineage.Head != ""
	for _, s := range slices.Backward(snapshots) {
		if !descent {
			stops[len(stops)-1].Parents = []edge{{Ref: s.Ref()}}
		}
		stops = append(stops, stop{briefly(s), s.Added, family.edges(s.Parents())})
	}
	return stops, descent, err
}

// A family follows lines of descent through deleted snapshots. Its keys are IDs.
type family struct {
	deleted map[string][]string
	nearest map[string][]edge
}

func (f family) edges(parents []string) (edges []edge) {
	for _, id := range parents {
		for _, e := range f.nearestTo(id) {
			if len(edges) < maxParents && !slices.ContainsFunc(edges, func(other edge) bool { return other.Ref == e.Ref }) {
				edges = append(edges, e)
			}
		}
	}
	return edges
}

func (f family) nearestTo(id string) []edge {
	if _, known := f.nearest[id]; !known {
		f.nearest[id] = []edge{{Gap: true}} // also ends a loop in a crafted file
		if edges := f.edges(f.deleted[id]); len(edges) > 0 {
			for i := range edges {
				edges[i].Gap = true
			}
			f.nearest[id] = edges
		}
	}
	return f.nearest[id]
}

type snapshotDetails struct {
	Message []string `json:"message,omitempty"` // its lines
	Author  string   `json:"author"`
	Host    string   `json:"host"`
	New     int64    `json:"new"`
	Changed int64    `json:"changed"`
	Removed int64    `json:"removed"`
}

// describeSnapshot answers with what the timeline leaves out of the snapshot "at".
func describeSnapshot(q *request) (any, error) {
	s, err := q.tx.Snapshot(q.query.Get("at"))
	details := snapshotDetails{Author: shownLine(s.Author), Host: shownLine(s.Host), New: s.New, Changed: s.Changed, Removed: s.Removed}
	for line := range strings.Lines(strings.TrimSpace(s.Message)) {
		details.Message = append(details.Message, shownLine(line))
	}
	return details, err
}
