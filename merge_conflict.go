package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/merge"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

var (
	// ErrConflict reports that a merge or a revert has left a [Conflict] open, and so changed nothing.
	ErrConflict = errors.New("conflict")

	// ErrNoAncestor reports that there is no one snapshot to measure the changes from.
	ErrNoAncestor = errors.New("no common ancestor")

	// ErrUnsaved reports that the state to be merged is in no snapshot.
	ErrUnsaved = errors.New("not in a snapshot")
)

// A Conflict is something that both sides have changed, in ways that do not add up.
type Conflict struct {
	Path string

	// Kind is one of these. Later releases may add others.
	//
	//   - "text": both changed the same lines, or lines that touch.
	//   - "content": both changed a file that cannot be merged by line.
	//   - "key", "attribute", "member": both changed the one that Key names.
	//   - "stack", "heap", "mode", "owner", "target", "type": both changed that.
	//   - "members": both added members, whose names may then collide.
	//   - "order": both changed keys, which they keep in different orders.
	//   - "links": one side joined or parted the hard links of a file that the other changed.
	//   - "removed-by-ours", "removed-by-theirs": the other side changed it.
	//   - "rename": one side renamed it, and the other removed it or chose another name.
	//   - "location": one side added it to a directory that the other moved away.
	Kind string

	Key   []byte
	Lines []int // of our text, from 1, at which its conflicts start

	Resolved bool

	read func() ([3][]byte, error)
}

// Versions returns the bytes of the file, key or attribute in the ancestor and on each
// side. One that is missing is nil. It works for the kinds "text", "content", "key" and
// "attribute", while [MergeOptions.Resolve] runs.
func (c Conflict) Versions() (base, ours, theirs []byte, _ error) {
	if c.read == nil {
		return nil, nil, nil, fault.About("merge", c.Path, fault.Refuse(fs.ErrInvalid, "only a conflict over bytes has versions, and only while it is being resolved"))
	}
	all, err := c.read()
	return all[0], all[1], all[2], fault.About("read", c.Path, err)
}

// A Choice is a way to end a [Conflict]. In a text, a side is chosen for the lines in
// conflict alone, and all other edits of both sides are kept.
type Choice int

// The choices.
const (
	Unresolved Choice = iota
	UseOurs
	UseTheirs
	UseMarkers // both versions, marked as git does; any kind but "text" stays unresolved
	UseData    // for the kinds that have [Conflict.Versions]
)

// A Resolution answers a [Conflict].
type Resolution struct {
	Choice Choice
	Data   []byte // the whole content or value, for UseData
}

func conflictOf(c merge.Conflict) Conflict {
	return Conflict{Path: c.Path, Kind: c.Kind, Key: c.Key, Lines: c.Lines, Resolved: c.Resolved, read: c.Read}
}

// resolver calls the caller's function outside the guard, which both transactions are under.
func (j *joining) resolver() merge.Resolver {
	resolve, guard := j.options.Resolve, &j.tx.edits.guard
	if resolve == nil {
		return nil
	}
	return func(c merge.Conflict) (_ merge.Resolution, err error) {
		conflict, calls, over := conflictOf(c), guard.calls, false
		if c.Read != nil {
			conflict.read = func() ([3][]byte, error) {
				if over {
					return [3][]byte{}, fault.Refuse(fs.ErrInvalid, "the conflict is no longer being resolved")
				}
				return c.Read()
			}
		}
		j.unlock()
		defer func() {
			if over, j.unlock = true, lockBoth(j.tx, j.other); guard.calls != calls+1 {
				err = fault.Refuse(fs.ErrInvalid, "the transaction was used in the middle of a merge; Resolve may use only its conflict")
			}
		}()
		r, err := resolve(conflict)
		return merge.Resolution{Choice: merge.Choice(r.Choice), Data: r.Data}, err
	}
}
