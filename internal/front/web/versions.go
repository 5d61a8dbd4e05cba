package web

import (
	"cmp"

	"github.com/cofferfs/coffer"
)

// versionRows is how many of a directory's differences come with each version.
const versionRows = 10

// A version is a snapshot in which a path changed.
type version struct {
	snapshotInfo
	Author string `json:"author"`
	From   string `json:"from"` // the state that it is compared with
	Path   string `json:"path"` // as the snapshot has it
	differences
	Key *keyDifference `json:"key,omitempty"`
}

type versions struct {
	Rows []version `json:"rows"`
	More bool      `json:"more"`
}

// listVersions answers with a page of the log of a path, or of its "key", less the first "skip".
func listVersions(q *request) (any, error) {
	skip, err := q.number("skip")
	if err != nil {
		return nil, err
	}
	tx, err := q.state("at")
	if err != nil {
		return nil, err
	}
	stops, _, err := stopsOf(q.tx)
	if err != nil {
		return nil, err
	}
	parents := map[string]string{}
	for _, s := range stops {
		if len(s.Parents) > 0 {
			parents[s.Ref] = s.Parents[0].Ref
		}
	}
	var options coffer.LogOptions
	if q.query.Has("key") {
		options.Key = []byte(q.query.Get("key"))
	}
	result := versions{Rows: []version{}}
	for entry, err := range tx.Log(q.ctx, q.path, &options) {
		if err != nil {
			return nil, err
		}
		if result.More = len(result.Rows) == pageRows; result.More {
			break
		}
		if skip--; skip >= 0 {
			continue
		}
		s := entry.Snapshot
		v := version{snapshotInfo: briefly(s), Author: shownLine(clip(s.Author, maxExcerpt)), From: cmp.Or(parents[s.Ref()], nothing), Path: below("", entry.Path)}
		if k := entry.Key; k != nil {
			v.Key = &keyDifference{k.Facet, rowOf(k.Before), rowOf(k.After)}
		}
		if v.differences, err = pageOf(entry.Differences, "", entry.Path, 0, versionRows); err != nil {
			return nil, err
		}
		result.Rows = append(result.Rows, v)
	}
	return result, nil
}
