package coffer

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/merge"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A meeting is a merge of two lines, with what both files know of them.
type meeting struct {
	*joining
	known, ancestry store.Ancestry // of this file, and of both
	here, there     map[store.ID]store.Snapshot
}

func (j *joining) merge() error {
	tip, err := j.theirTip()
	if err != nil {
		return err
	}
	ours, err := j.save()
	if err != nil {
		return err
	}
	m := meeting{joining: j}
	if m.known, m.here, err = j.tx.base.Ancestry(); err == nil {
		m.ancestry, m.there, err = j.other.base.Ancestry()
	}
	if err != nil {
		return err
	}
	maps.Copy(m.ancestry, m.known)
	nearest := m.ancestry.Nearest(ours.ID, tip.ID)
	if slices.Contains(nearest, tip.ID) {
		return errNothingToDo
	}
	ourBase, theirBase, err := m.bases(nearest)
	if err == nil {
		err = m.importLine(ours, tip)
	}
	if err != nil {
		return err
	}
	if j.result.Imported > 0 && (j.options.NoBase || theirBase.Map.Tx() == j.tx.base) {
		if j.result.MayUndoPurge, err = j.tx.base.WasPurged(); err != nil {
			return err
		}
	}
	local, isHere := m.here[tip.ID]
	if isHere && slices.Contains(nearest, ours.ID) && j.options.Base == "" && !j.options.NoBase {
		j.result.Snapshot = snapshotOf(local)
		return j.tx.restore(local.Number)
	}
	theirs, message := j.other.stateAt(tip), "Merge another copy"
	if isHere {
		message = fmt.Sprintf("Merge snapshot %d", local.Number)
		if theirBase.Map.Tx() == j.tx.base {
			theirs = j.tx.stateAt(local)
		}
	}
	if j.result.Imported > 0 {
		err = j.tx.restore(ours.Number)
	}
	if err == nil {
		_, err = j.apply(merge.Side{Base: ourBase, State: j.tx.stateAt(ours)}, merge.Side{Base: theirBase, State: theirs})
	}
	if err != nil {
		return err
	}
	return j.conclude(message, ours.ID, tip.ID)
}

func (j *joining) theirTip() (s store.Snapshot, err error) {
	switch other := j.other; {
	case other == j.tx:
		return s, errNothingToDo
	case other.shows != 0:
		s, _, err = other.base.Snapshot(other.shows)
	default:
		s, err = other.savedAs()
	}
	if err == nil && s.Number == 0 {
		err = fault.Refuse(ErrUnsaved, "no snapshot holds the state to be merged; take one in the other coffer, or merge one that it has, such as OTHER@latest")
	}
	return s, err
}

// bases returns the common ancestor for each side, from that side's own file if it is there.
func (m *meeting) bases(nearest []store.ID) (ours, theirs *schema.State, _ error) {
	const waysOut = "name the snapshot to start from with --base, or join all that both have with --no-base"
	switch {
	case m.options.NoBase && m.options.Base != "":
		return nil, nil, fault.Refuse(fs.ErrInvalid, "a merge cannot have both a base and none; choose one")
	case m.options.NoBase:
		return m.tx.stateAt(store.Snapshot{}), m.other.stateAt(store.Snapshot{}), nil
	case m.options.Base != "":
		s, err := m.tx.findSnapshot(m.options.Base)
		if err != nil {
			return nil, nil, err
		}
		nearest = []store.ID{s.ID}
	case len(nearest) == 0:
		return nil, nil, fault.Refuse(ErrNoAncestor, "the two have no snapshot in common, so they are unrelated; check the paths, or %s", waysOut)
	case len(nearest) > 1:
		return nil, nil, fault.Refuse(ErrNoAncestor, "the two lines have crossed, and have several common ancestors (%s); %s", m.numbers(nearest), waysOut)
	}
	if s, found := m.here[nearest[0]]; found {
		ours = m.tx.stateAt(s)
	}
	if s, found := m.there[nearest[0]]; found {
		theirs = m.other.stateAt(s)
	}
	if ours == nil && theirs == nil {
		return nil, nil, fault.Refuse(ErrNoAncestor, "the snapshot that both come from has been deleted, so who changed what is unknown; %s", waysOut)
	}
	return cmp.Or(ours, theirs), cmp.Or(theirs, ours), nil
}

func (m *meeting) numbers(ids []store.ID) string {
	slices.SortFunc(ids, func(a, b store.ID) int { return cmp.Compare(m.here[a].Number, m.here[b].Number) })
	var names []string
	for _, id := range ids {
		if s, found := m.here[id]; found {
			names = append(names, fmt.Sprint("snapshot ", s.Number))
		} else {
			names = append(names, "a deleted one")
		}
	}
	return strings.Join(names, ", ")
}

// importLine copies the snapshots that lead to their tip and that this file has never had.
// Of those that they have deleted, it records the ancestry.
func (m *meeting) importLine(ours, tip store.Snapshot) error {
	var missing []store.Snapshot
	for id := range m.ancestry.Line(tip.ID) {
		if _, known := m.known[id]; known {
			continue
		}
		if s, found := m.there[id]; found {
			missing = append(missing, s)
		} else if err := m.tx.base.AddAncestor(id, m.ancestry[id]); err != nil {
			return err
		}
	}
	slices.SortFunc(missing, func(a, b store.Snapshot) int { return cmp.Compare(a.Number, b.Number) })
	at := ours
	for _, s := range missing {
		from := m.startFor(s, at)
		if from.Number != at.Number {
			if err := m.tx.restore(from.Number); err != nil {
				return err
			}
		}
		var err error
		if at, err = m.importSnapshot(s, from); err != nil {
			return err
		}
		m.here[at.ID] = at
		m.result.Imported++
	}
	return nil
}

// startFor returns the snapshot of this file from which one of theirs is best made: its
// first ancestor that both files have, or else any.
func (m *meeting) startFor(s, fallback store.Snapshot) store.Snapshot {
	parents := s.Parents
	for range m.ancestry { // bounds a cycle in a crafted file
		if len(parents) == 0 {
			break
		}
		if local, found := m.here[parents[0]]; found && m.there[local.ID].Number != 0 {
			return local
		}
		parents = m.ancestry[parents[0]]
	}
	return fallback
}

// importSnapshot turns the current state, which equals from, into a snapshot of theirs.
// That is a merge in which we have changed nothing.
func (m *meeting) importSnapshot(s, from store.Snapshot) (store.Snapshot, error) {
	start := m.tx.stateAt(from)
	theirs := merge.Side{Base: start, State: m.other.stateAt(s)}
	if same, found := m.there[from.ID]; found {
		theirs.Base = m.other.stateAt(same)
	}
	if _, err := m.apply(merge.Side{Base: start, State: start}, theirs); err != nil {
		return s, err
	}
	if err := schema.CheckSnapshotName(m.tx.base, s.Name); fault.IsRefusal(err) {
		s.Name = "" // like numbers, names are local
	} else if err != nil {
		return s, err
	}
	s.Number, s.Added = 0, 0
	return m.tx.keep(s)
}
