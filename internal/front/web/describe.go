package web

import (
	"io"
	"path"
	"slices"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// The types that are sent as JSON have their counterparts in page/api.js.

// recentSnapshots is how many snapshots the bar offers. The timeline has all.
const recentSnapshots = 100

type cofferInfo struct {
	Name      string         `json:"name"`
	Snapshots int            `json:"snapshots"`
	Recent    []snapshotInfo `json:"recent"`      // from the newest down, and with At among them
	At        string         `json:"at,omitzero"` // the number of the snapshot "at", if there is one
	Unsaved   bool           `json:"unsaved"`
}

func describeCoffer(q *request) (any, error) {
	snapshots, err := q.tx.Snapshots()
	if err != nil {
		return nil, err
	}
	info := cofferInfo{Name: escape(q.Name), Snapshots: len(snapshots), Recent: []snapshotInfo{}}
	if ref := q.query.Get("at"); ref != "" {
		if s, err := q.tx.Snapshot(ref); err == nil { // the view reports a wrong one
			info.At = s.Ref()
		}
	}
	for _, s := range slices.Backward(snapshots) {
		if len(info.Recent) < recentSnapshots || s.Ref() == info.At {
			info.Recent = append(info.Recent, briefly(s))
		}
	}
	info.Unsaved, err = q.tx.Unsaved()
	return info, err
}

// milliseconds returns a time as the page takes it. Unlike a time.Time, it can be sent for any year.
func milliseconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// A summary is what a listing says of an object.
type summary struct {
	Name     string `json:"name"`
	Kind     string `json:"kind"`
	Time     int64  `json:"time"`
	Size     int64  `json:"size"`
	Target   string `json:"target,omitzero"`
	Children int64  `json:"children,omitzero"`
	Keys     int64  `json:"keys,omitzero"`
	Items    int64  `json:"items,omitzero"`
	Members  int64  `json:"members,omitzero"`
	Stack    int64  `json:"stack,omitzero"`
	Changes  int64  `json:"changes,omitzero"`
}

func summarize(info coffer.Info) *summary {
	return &summary{
		Name: escape(info.Name), Kind: vfs.Kind(info.Mode), Time: milliseconds(info.ModTime), Size: info.Size,
		Target: escape(info.Target), Children: info.Children,
		Keys: info.Keys, Items: info.Items, Members: info.Members, Stack: info.Depth, Changes: info.Changes,
	}
}

type objectInfo struct {
	*summary
	Permissions uint32 `json:"permissions"`
	UID         uint32 `json:"uid"`
	GID         uint32 `json:"gid"`
	Links       int64  `json:"links"`
	Hashed      bool   `json:"hashed"`
	Attrs       int64  `json:"attrs"`
	FirstAttrs  []row  `json:"firstAttrs,omitempty"`
	IsText      bool   `json:"isText"` // as far as its start shows
	// LeadsTo is the path of a link's target, if that is in the coffer.
	LeadsTo *string `json:"leadsTo,omitempty"`
}

func describeObject(q *request) (any, error) {
	n, err := q.node("at")
	if err != nil {
		return nil, err
	}
	info := n.Info()
	o := objectInfo{
		summary: summarize(info), Permissions: posix.Permissions(info.Mode), UID: info.UID, GID: info.GID,
		Links: info.Links, Hashed: info.Options.Hashed, Attrs: info.Attrs,
	}
	if info.Target != "" {
		if _, err := q.target(); err == nil {
			o.LeadsTo = new(escape(path.Join("/", q.path, "..", info.Target)[1:]))
		}
	}
	if info.Mode.IsRegular() && info.Size > 0 {
		// The tab that shows the content reports a failure.
		start, _ := content{SectionReader: io.NewSectionReader(n.Object.File(), 0, info.Size)}.start(sniffSize)
		_, o.IsText = linediff.Detect(start)
	}
	for e, err := range n.Object.Attrs() {
		if err != nil {
			return nil, err
		}
		if len(o.FirstAttrs) == pageRows {
			break
		}
		value, err := smallValue(e)
		o.FirstAttrs = append(o.FirstAttrs, entryRow(e, value, err))
	}
	return o, nil
}
