package usage

import (
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// About the bytes of a step of a patch, and of what a frame's record and counts take.
const (
	stepSize    = 4
	frameRecord = 40
)

// A part is some bytes of an extent, before compression, and who needs them.
type part struct {
	size int64
	holders
}

// weighFrames passes the claims on patches down to their bases, the deepest first, and
// then shares out each extent.
func (m *meter) weighFrames() error {
	tx := m.states[0].Map.Tx()
	places := map[uint64]store.FramePlace{}
	var byDepth [store.MaxPatchDepth + 1][]uint64
	for frame := range m.frames {
		for known := false; !known; frame = places[frame].Base.Frame {
			if _, known = places[frame]; known {
				break
			}
			place, err := tx.PlaceOf(frame)
			if err := m.tolerate(err); err != nil {
				return err
			}
			if known = place.Depth == 0; err == nil {
				places[frame], byDepth[place.Depth] = place, append(byDepth[place.Depth], frame)
			}
		}
	}
	extents := map[pager.Range][]part{}
	for depth, frames := range slices.Backward(byDepth[:]) {
		slices.Sort(frames) // which keeps those of a pool together
		for _, frame := range frames {
			if len(m.frames[frame]) == 0 {
				continue
			}
			place, claims := places[frame], disjoint(m.frames[frame])
			delete(m.frames, frame)
			var all holders
			for _, c := range claims {
				if all = all.with(c.holders); depth == 0 {
					extents[place.Extent] = append(extents[place.Extent], part{c.end - c.start, c.holders})
				}
			}
			if m.charge(all, frameRecord); depth > 0 {
				sources, err := tx.PatchSources(frame)
				if err := m.tolerate(err); err != nil {
					return err
				}
				extents[place.Extent] = m.trace(extents[place.Extent], claims, sources, place.Base)
			}
		}
	}
	for extent, parts := range extents {
		var used int64
		for _, p := range parts {
			used += p.size
		}
		rate := min(float64(extent.Length)/float64(used), 1) // any more is what nothing needs
		for _, p := range parts {
			m.charge(p.holders, rate*float64(p.size))
		}
	}
	return nil
}

// trace appends the parts of a patch that some claims need, and claims the rest from its base.
func (m *meter) trace(parts []part, claims []claim, sources []patch.Source, base store.Ref) []part {
	for _, s := range sources {
		var step holders
		for at, limit := int64(s.At), int64(s.At+s.Length); len(claims) > 0 && claims[0].start < limit; claims = claims[1:] {
			c := claims[0]
			start, end := max(c.start, at), min(c.end, limit)
			if step = step.with(c.holders); s.Inserted {
				parts = append(parts, part{end - start, c.holders})
			} else if shift := base.Offset + int64(s.From) - at; s.From >= 0 {
				m.frames[base.Frame] = append(m.frames[base.Frame], claim{start + shift, end + shift, c.holders})
			}
			if c.end > limit {
				break
			}
		}
		if step.payer != nil {
			parts = append(parts, part{stepSize, step})
		}
	}
	return parts
}
