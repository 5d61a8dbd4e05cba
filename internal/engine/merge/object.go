package merge

import (
	"cmp"
	"math"
	"time"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/text/linemerge"
)

// MaxText is the largest file that is merged by line.
const MaxText = 64 << 20

// An update merges the parts of an object that both sides have.
type update struct {
	*merger
	path         string
	heap         Choice
	ourBase      *schema.Record
	r            *schema.Record // of the target; nothing here starts a new epoch
	base         *schema.Record // in their file; nil if both have added it
	mine, other  *schema.Record
	ourAspects   changes.Aspects
	theirAspects changes.Aspects
}

// widen gives all the aspects in which two objects may differ.
func widen(a changes.Aspects) changes.Aspects {
	if a&(changes.Added|changes.Type) != 0 {
		return math.MaxUint
	}
	return a
}

func (m *merger) update(s *step, id uint64) error {
	pair := [2]uint64{id, s.theirs.is.ID}
	if m.updated[pair] {
		return nil
	}
	m.updated[pair] = true
	r, err := m.target.Record(id)
	if err != nil {
		return err
	}
	before := *r
	u := update{m, s.path, s.heap, s.ours.was, r, s.theirs.was, s.ours.is, s.theirs.is, widen(s.ours.aspects), widen(s.theirs.aspects)}
	for _, part := range [...]func() error{u.mergeMeta, u.mergeHistory, u.mergeContent, u.mergeAttributes, u.mergeData} {
		if err := part(); err != nil {
			return err
		}
	}
	if *r == before {
		return nil
	}
	r.Dirty, m.report.Changed = true, true
	return m.target.SetFingerprint(r, 0)
}

// takes reports whether a part of the record is to be theirs.
func takes[T comparable](u *update, kind string, part func(*schema.Record) T) (bool, error) {
	switch mine, other := part(u.mine), part(u.other); {
	case mine == other, u.base != nil && part(u.base) == other:
		return false, nil
	case u.base != nil && part(u.base) == mine:
		return true, nil
	}
	return u.takesTheirs(Conflict{Path: u.path, Kind: kind})
}

func (u *update) mergeMeta() error {
	r, other := u.r, u.other
	type destination struct {
		target string
		device uint64
	}
	mode, err := takes(u, KindMode, func(r *schema.Record) [2]uint64 { return [2]uint64{r.Kind, r.Permissions} })
	if err != nil {
		return err
	}
	owner, err := takes(u, KindOwner, func(r *schema.Record) [2]uint64 { return [2]uint64{r.UID, r.GID} })
	if err != nil {
		return err
	}
	target, err := takes(u, KindTarget, func(r *schema.Record) destination { return destination{r.Target, r.Device} })
	if mode {
		r.Kind, r.Permissions = other.Kind, other.Permissions
	}
	if owner {
		r.UID, r.GID = other.UID, other.GID
	}
	if target {
		r.Target, r.Device = other.Target, other.Device
	}
	if u.ourAspects&(changes.Time|changes.Content) == 0 {
		r.SetTime(other.Time())
	}
	return err
}

// mergeHistory comes before the content, a write to which is recorded in the history that wins.
func (u *update) mergeHistory() error {
	switch {
	case u.theirAspects&changes.History == 0 || u.mine.Changes|u.other.Changes == 0:
		return nil
	case u.ourAspects&changes.History != 0 && u.mine.Changes > 0:
		aspects, err := changes.Between(u.ctx, u.ours.State, u.theirs.State, changes.Options{}).Compare(u.mine, u.other)
		if u.other.Changes > 0 && aspects&changes.History != 0 {
			u.report.Condensed = append(u.report.Condensed, u.path)
		}
		return err
	case u.other.Changes == 0:
		u.r.Drift, u.r.Dirty = schema.InStep, true
		return u.target.ClearHistory(u.r)
	}
	err := u.target.CopyHistory(u.r, u.theirs.State, u.other)
	if u.ourAspects&changes.Content != 0 {
		u.target.NoteWrite(u.r)
	}
	return err
}

func (u *update) mergeContent() error {
	ours, theirs := u.ours, u.theirs
	if u.theirAspects&changes.Content == 0 || u.mine.Size|u.other.Size == 0 {
		return nil
	}
	if u.ourAspects&changes.Content == 0 {
		return u.copyContent()
	}
	if same, err := ours.State.SameBody(u.mine.Content(), theirs.State, u.other.Content()); same || err != nil {
		return err
	}
	var base schema.Body
	if u.base != nil {
		base = u.base.Content()
	}
	c := Conflict{Path: u.path, Kind: KindContent, Read: u.reader(&base, new(u.mine.Content()), new(u.other.Content()))}
	var texts [3][]byte
	if max(base.Size, int64(u.mine.Size), int64(u.other.Size)) <= MaxText && !u.mine.IsPartial() && !u.other.IsPartial() {
		var err error
		if texts, err = c.Read(); err != nil {
			return err
		}
		// Two files that were added under one name are two files, even if one is empty.
		if merged, isText := linemerge.Merge(texts[0], texts[1], texts[2], linemerge.Ours); merged.Conflicts != nil {
			c.Kind, c.Lines = KindText, merged.Conflicts
		} else if isText && (u.base != nil || u.mine.Kind != schema.KindFile) {
			return u.writeContent(merged.Text, texts[1])
		}
	}
	switch r, err := u.decide(c); {
	case r.Choice == Unresolved, r.Choice == Ours && c.Kind != KindText:
		return err
	case r.Choice == Data:
		return u.writeContent(r.Data, nil)
	case c.Kind != KindText:
		return u.copyContent()
	default:
		policy := map[Choice]linemerge.Policy{Ours: linemerge.Ours, Theirs: linemerge.Theirs, Markers: linemerge.Markers}[r.Choice]
		merged, _ := linemerge.Merge(texts[0], texts[1], texts[2], policy)
		return u.writeContent(merged.Text, texts[1])
	}
}

// reader reads three bodies, each of which is nil if its side lacks it.
func (u *update) reader(base, mine, other *schema.Body) func() ([3][]byte, error) {
	states := [...]*schema.State{u.theirs.Base, u.ours.State, u.theirs.State}
	return func() (all [3][]byte, err error) {
		for i, body := range [...]*schema.Body{base, mine, other} {
			if body != nil && err == nil {
				all[i], err = states[i].ReadAll(*body)
				if body.IsInline() {
					all[i] = append([]byte{}, all[i]...)
				}
			}
		}
		return all, err
	}
}

// writeContent does nothing if the data is what is known to be there.
func (u *update) writeContent(data, present []byte) error {
	if present != nil && string(data) == string(present) {
		return nil
	}
	return u.replaceContent(uint64(len(data)), time.Now(), func(to content.Stream) error { return u.target.Streams.WriteLast(to, data, 0) })
}

func (u *update) copyContent() error {
	streams, source, from := &u.target.Streams, u.theirs.State, u.other.Content().Stream
	err := u.replaceContent(u.other.Size, u.other.Time(), func(to content.Stream) error {
		if source.Map.Tx() == u.target.Map.Tx() {
			return streams.Copy(to, &source.Streams, from)
		}
		// What is written is stored by its differences from the last version.
		err := source.Streams.Pieces(from, 0, func(p content.Piece) (bool, error) {
			data, err := source.Streams.Bytes(p)
			if err = cmp.Or(err, u.ctx.Err()); err != nil {
				return false, err
			}
			return true, streams.WriteAt(to, data, p.Start)
		})
		return cmp.Or(err, streams.EndRun(to))
	})
	u.r.SetPartial(u.other.IsPartial())
	return err
}

func (u *update) replaceContent(size uint64, modified time.Time, write func(content.Stream) error) error {
	r := u.r
	if err := u.target.Streams.Punch(r.Content().Stream, 0, math.MaxInt64); err != nil {
		return err
	}
	r.Size, r.Dirty = size, true
	r.SetTime(modified)
	r.SetPartial(false)
	u.target.NoteWrite(r)
	u.report.Changed = true
	return cmp.Or(write(r.Content().Stream), u.target.SetFingerprint(r, 0))
}
