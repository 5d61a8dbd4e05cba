package store

import (
	"cmp"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

// TrimFrame consumes a frame's extent and returns one in which only some ranges
// are used. If they cover it, it is not recompressed. Otherwise the rest is
// zeroed, which keeps every offset and takes almost no room.
func TrimFrame(codec pager.Codec, extent []byte, used []pager.Range) ([]byte, error) {
	if used = joinRanges(used); len(used) == 1 && used[0] == (pager.Range{Length: codec.DecodedSize(extent)}) {
		return extent, nil
	}
	content, err := codec.Decode(extent)
	if err != nil {
		return nil, err
	}
	var end int64
	changed := false
	for _, r := range used {
		if _, err := (Ref{Offset: r.Offset, Length: r.Length}).In(content); err != nil {
			return nil, err
		}
		gap := content[end:r.Offset]
		changed = changed || slices.ContainsFunc(gap, func(b byte) bool { return b != 0 })
		clear(gap)
		end = r.End()
	}
	if !changed && end == int64(len(content)) {
		return extent, nil
	}
	return codec.Encode(nil, pager.Frame, content[:end]).Data, nil
}

// joinRanges sorts ranges and merges those that touch, in place.
func joinRanges(ranges []pager.Range) []pager.Range {
	slices.SortFunc(ranges, func(a, b pager.Range) int { return cmp.Compare(a.Offset, b.Offset) })
	joined := ranges[:0]
	for _, r := range ranges {
		if last := len(joined) - 1; last >= 0 && r.Offset <= joined[last].End() {
			joined[last].Length = max(joined[last].End(), r.End()) - joined[last].Offset
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}
