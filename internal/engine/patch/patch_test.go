package patch

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/testkit"
)

// sample returns noise, text of a few letters, or a short period.
func sample(rng *rand.Rand) []byte {
	data := testkit.Noise(rng.Uint64(), rng.IntN(1<<rng.IntN(18)))
	kind, period := rng.IntN(3), 1+rng.IntN(40)
	for i := range data {
		switch kind {
		case 1:
			data[i] &= 1
		case 2:
			data[i] = data[i%period]
		}
	}
	return data
}

// edited replaces, inserts, removes and repeats some parts.
func edited(rng *rand.Rand, data []byte, edits int) []byte {
	for range edits {
		at, from := rng.IntN(len(data)+1), rng.IntN(len(data)+1)
		with := testkit.Noise(rng.Uint64(), rng.IntN(30))
		if rng.IntN(3) == 0 {
			with = data[from:min(from+rng.IntN(300), len(data))]
		}
		data = slices.Concat(data[:at], with, data[min(at+rng.IntN(30), len(data)):])
	}
	return data
}

// someRanges returns sorted ranges that are apart, within a size above 0.
func someRanges(rng *rand.Rand, size int) (ranges []pager.Range) {
	if rng.IntN(5) == 0 {
		return []pager.Range{{Length: int64(size)}}
	}
	for at := rng.IntN(size) * rng.IntN(2); at < size && len(ranges) < 20; at += 1 + rng.IntN(size/4+1) {
		length := 1 + rng.IntN(min(size-at, 1<<rng.IntN(17)))
		ranges, at = append(ranges, pager.Range{Offset: int64(at), Length: int64(length)}), at+length
	}
	return ranges
}

// only returns data with zeros outside some ranges.
func only(data []byte, ranges []pager.Range) []byte {
	kept := make([]byte, len(data))
	for _, r := range ranges {
		copy(kept[r.Offset:], data[r.Offset:r.End()])
	}
	return kept
}

// checkTrim requires the used ranges, and zeros between, from only the needed part of the base.
func checkTrim(t *testing.T, rng *rand.Rand, base, target, patch []byte) {
	for again := 0; again < 2 && len(target) > 0; again++ {
		used := someRanges(rng, len(target))
		trimmed, needed, err := Trim(patch, len(base), used)
		testkit.Must(t, err)
		base, target, patch = only(base, needed), only(target, used)[:used[len(used)-1].End()], trimmed
		if !bytes.Equal(testkit.Got(Apply(bytes.Repeat([]byte{1}, len(target)), base, patch)), target) {
			t.Fatalf("trimming to %v gives other bytes", used)
		}
	}
}

func TestRoundTripAndTrim(t *testing.T) {
	var m Matcher
	for seed := range uint64(testkit.Rounds(1000, 50_000)) {
		rng := rand.New(rand.NewPCG(seed, 1))
		base := sample(rng)
		target := edited(rng, base, rng.IntN(1<<rng.IntN(6)))
		if seed%10 == 0 {
			target = sample(rng)
		}
		patch := Encode(target, m.Match(base, target))
		if !bytes.Equal(testkit.Got(Apply(nil, base, patch)), target) || testkit.Got(Check(patch, len(base))) != len(target) {
			t.Fatalf("seed %d: the patch gives other bytes", seed)
		}
		checkTrim(t, rng, base, target, patch)
	}
}

func TestPatchIsAboutAsLargeAsTheEdits(t *testing.T) {
	var m Matcher
	for _, size := range []int{200, 16 << 10, 1 << 20} {
		base := testkit.Noise(1, size)
		target := edited(rand.New(rand.NewPCG(1, 2)), base, 3)
		if patch := Encode(target, m.Match(base, target)); len(patch) > 3*60 {
			t.Errorf("three small edits of %d bytes take %d", size, len(patch))
		}
	}
}

func TestMalformedPatchesAreRefused(t *testing.T) {
	spell := func(numbers ...uint64) (patch []byte) {
		for _, n := range numbers {
			patch = binary.AppendUvarint(patch, n)
		}
		return patch
	}
	for name, patch := range map[string][]byte{
		"empty":                 nil,
		"too large":             spell(MaxSize+1, (MaxSize+1)<<kindBits|zeros),
		"vast":                  spell(1<<63, 1<<63|zeros),
		"too few bytes":         spell(5, 4<<kindBits|zeros),
		"too many bytes":        spell(5, 6<<kindBits|zeros),
		"an empty step":         spell(1, zeros, 1<<kindBits|zeros),
		"an unknown step":       spell(2, 1<<kindBits|3, 1<<kindBits|zeros),
		"an insertion cut off":  spell(5, 5<<kindBits+insert, 'a'),
		"a copy before a base":  spell(1, 1<<kindBits|copyBase, 1),
		"a copy past a base":    spell(5, 5<<kindBits|copyBase, 2*6),
		"a copy from very far":  spell(5, 5<<kindBits|copyBase, 1<<64-2),
		"a step after the last": spell(1, 1<<kindBits|zeros, 1<<kindBits|zeros),
	} {
		t.Run(name, func(t *testing.T) {
			testkit.WantErr(t, testkit.ErrOf(Apply(nil, make([]byte, 10), patch)), pager.ErrDamaged)
			testkit.WantErr(t, testkit.ErrOf(Check(patch, 10)), pager.ErrDamaged)
			testkit.WantErr(t, testkit.ErrOf2(Trim(patch, 10, []pager.Range{{Length: 1}})), pager.ErrDamaged)
		})
	}
}

// FuzzPatch takes its second input both as a target and as a patch.
func FuzzPatch(f *testing.F) {
	for seed := range uint64(20) {
		base := testkit.Noise(seed, 200)
		target := edited(rand.New(rand.NewPCG(seed, 3)), base, 2)
		f.Add(base, target)
		f.Add(base, Encode(target, new(Matcher).Match(base, target)))
	}
	f.Fuzz(func(t *testing.T, base, input []byte) {
		if !bytes.Equal(testkit.Got(Apply(nil, base, Encode(input, new(Matcher).Match(base, input)))), input) {
			t.Fatal("the patch gives other bytes")
		}
		result, err := Apply(nil, base, input)
		if size, checkErr := Check(input, len(base)); size != len(result) || (err == nil) != (checkErr == nil) {
			t.Fatalf("Apply gives %d bytes and %v, Check %d and %v", len(result), err, size, checkErr)
		}
		checkTrim(t, rand.New(rand.NewPCG(uint64(len(input)), 4)), base, result, input)
	})
}
