package merge

import (
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The kinds of conflict, which package coffer documents.
const (
	KindText        = "text"
	KindContent     = "content"
	KindKey         = "key"
	KindAttribute   = "attribute"
	KindMember      = "member"
	KindMembers     = "members"
	KindStack       = "stack"
	KindHeap        = "heap"
	KindOrder       = "order"
	KindMode        = "mode"
	KindOwner       = "owner"
	KindTarget      = "target"
	KindType        = "type"
	KindLinks       = "links"
	KindWeRemoved   = "removed-by-ours"
	KindTheyRemoved = "removed-by-theirs"
	KindRename      = "rename"
	KindLocation    = "location"
)

// A Conflict is something that the two sides have changed in ways that do not add up.
type Conflict struct {
	Path, Kind string
	Key        []byte
	Lines      []int
	Resolved   bool

	// Read, if it is set, returns the bytes of the base, of ours and of theirs.
	Read func() ([3][]byte, error)
}

// A Choice is a way to end a conflict.
type Choice int

// The choices.
const (
	Unresolved Choice = iota
	Ours
	Theirs
	Markers // for text; any other conflict stays open
	Data    // for a conflict that can be read
)

// A Resolution is a choice, with the bytes of Data.
type Resolution struct {
	Choice Choice
	Data   []byte
}

// A Resolver is asked once about each conflict.
type Resolver func(Conflict) (Resolution, error)

// A place tells conflicts apart that several steps can meet.
type place struct{ path, kind string }

// decide reports a conflict, and returns a resolution that fits its kind.
func (m *merger) decide(c Conflict) (r Resolution, err error) {
	if r, known := m.decided[place{c.Path, c.Kind}]; known {
		return r, nil
	}
	if m.resolve != nil {
		r, err = m.resolve(c)
	}
	switch {
	case err != nil:
		return Resolution{}, err
	case r.Choice < Unresolved || r.Choice > Data || r.Choice == Data && c.Read == nil:
		return Resolution{}, fault.Refuse(fs.ErrInvalid, "a conflict of the kind %q cannot be resolved so; choose ours or theirs", c.Kind)
	case r.Choice == Markers && c.Kind != KindText:
		r.Choice = Unresolved
	}
	if c.Key == nil && c.Read == nil {
		m.decided[place{c.Path, c.Kind}] = r
	}
	c.Resolved, c.Read = r.Choice != Unresolved, nil
	m.report.Conflicts = append(m.report.Conflicts, c)
	return r, nil
}

func (m *merger) takesTheirs(c Conflict) (bool, error) {
	r, err := m.decide(c)
	return r.Choice == Theirs, err
}
