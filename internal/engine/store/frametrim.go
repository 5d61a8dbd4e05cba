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
	trimmed, _, err := trimFrame(codec, extent, used, false)
	return trimmed, err
}

// trimFrame with recompress set also tries the codec's level on a frame that stays as it is.
func trimFrame(codec pager.Codec, extent []byte, used []pager.Range, recompress bool) (_ []byte, erased bool, _ error) {
	if used = joinRanges(used); !recompress && len(used) == 1 && used[0] == (pager.Range{Length: codec.DecodedSize(extent)}) {
		return extent, false, nil
	}
	content, err := codec.Decode(extent)
	if err != nil {
		return nil, false, err
	}
	content, changed, err := zeroUnused(content, used)
	switch {
	case err != nil:
		return nil, false, err
	case changed:
		return shrink(codec, content, int64(len(extent))), true, nil
	case recompress:
		if again := codec.Encode(nil, pager.Frame, content).Data; len(again) < len(extent) {
			return again, false, nil
		}
	}
	return extent, false, nil
}

// zeroUnused zeroes content between some ranges, which are joined, and cuts it after them.
func zeroUnused(content []byte, used []pager.Range) (_ []byte, changed bool, _ error) {
	var end int64
	for _, r := range used {
		if _, err := (Ref{Offset: r.Offset, Length: r.Length}).In(content); err != nil {
			return nil, false, err
		}
		gap := content[end:r.Offset]
		changed = changed || slices.ContainsFunc(gap, func(b byte) bool { return b != 0 })
		clear(gap)
		end = r.End()
	}
	return content[:end], changed || end < int64(len(content)), nil
}

// shrink returns a frame's extent. If that is larger than what it replaces, which may
// have had a higher level, it takes the best.
func shrink(codec pager.Codec, content []byte, replaced int64) []byte {
	extent := codec.Encode(nil, pager.Frame, content).Data
	if int64(len(extent)) > replaced && len(extent) < len(content) && codec.Level != pager.Best {
		codec.Level = pager.Best
		extent = codec.Encode(extent, pager.Frame, content).Data
	}
	return extent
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
