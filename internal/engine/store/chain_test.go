package store

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A model is a state of a map. A Ref is refMark and then its content.
type model map[string]string

const refMark = "ref:"

// A historian takes and deletes many snapshots, in a store and in models alike.
type historian struct {
	t     *testing.T
	rng   *rand.Rand
	tx    *Tx
	keys  []string
	views map[uint64]*Map // held since some earlier step of the transaction

	states map[uint64]model // 0 is the main map
	seen   map[string]bool  // the structures that the campaign has reached
}

// awkwardKeys have zeros, and are prefixes of each other.
func awkwardKeys() (keys []string) {
	for _, space := range []string{"\x01", "\x10", "\x17"} {
		for _, rest := range []string{"", "\x00", "\x00\x00", "\x00\x00\x01", "\x00\x01", "\x01", "a", "a\x00", "a\x00\x00\x05", "ab", "\xff", "\xff\xff", strings.Repeat("\x00", 700)} {
			keys = append(keys, space+rest)
		}
	}
	return keys
}

func (h *historian) anyKey() string { return h.keys[h.rng.IntN(len(h.keys))] }

func (h *historian) put(key, value string) {
	e := block.Entry{Key: []byte(key), Value: []byte(value)}
	if content, isRef := strings.CutPrefix(value, refMark); isRef {
		frame := testkit.Got(h.tx.FrameNumber())
		testkit.Must(h.t, h.tx.PutFrame(NewFrame{Number: frame, Extent: h.tx.Codec().Encode(nil, pager.Frame, []byte(content)).Data}))
		e = Ref{Frame: frame, Length: int64(len(content))}.Entry(e.Key)
	}
	h.states[0][key] = value
	testkit.Must(h.t, h.tx.Main.Put(e))
}

func (h *historian) editSlightly(key string) {
	value := h.states[0][key]
	if len(value) < minPatchedValue {
		value = string(testkit.Noise(h.rng.Uint64(), minPatchedValue<<h.rng.IntN(1+h.rng.IntN(8))))
	}
	at := 1 + h.rng.IntN(len(value)-4)
	h.put(key, value[:at]+fmt.Sprint(h.rng.IntN(1e5)+1e3)+value[at+3:])
}

func (h *historian) change() {
	h.editSlightly(h.keys[len(h.keys)/2]) // so often that its run of patches reaches the limit
	for range h.rng.IntN(4) {
		switch key, n := h.anyKey(), h.rng.IntN(10); {
		case key == h.keys[len(h.keys)/2]:
		case n < 2:
			delete(h.states[0], key)
			testkit.Must(h.t, h.tx.Main.Delete([]byte(key)))
		case n < 4:
			h.put(key, "\x00\x01v"[h.rng.IntN(4):])
		case n < 6 && key[0] == Structure:
			h.put(key, fmt.Sprint(refMark, h.rng.Uint64()))
		default:
			h.editSlightly(key)
		}
	}
}

func (h *historian) anyState() uint64 {
	numbers := slices.Sorted(maps.Keys(h.states))
	return numbers[h.rng.IntN(len(numbers))]
}

func (h *historian) mapOf(number uint64) *Map {
	if number == 0 {
		return &h.tx.Main
	}
	s, _, err := h.tx.Snapshot(number)
	testkit.Must(h.t, err)
	return h.tx.At(s)
}

func (h *historian) deleteSome(all []Snapshot) {
	var doomed []Snapshot
	switch from := h.rng.IntN(len(all)); h.rng.IntN(8) {
	case 0:
		doomed = all[:1]
	case 1:
		doomed = all[max(len(all)-1-h.rng.IntN(3), 0):]
	case 2:
		doomed = all[from:min(from+5, len(all))]
	case 3:
		doomed = slices.DeleteFunc(all, func(Snapshot) bool { return h.rng.IntN(6) > 0 })
	default:
		doomed = all[from : from+1]
	}
	testkit.Must(h.t, h.tx.DeleteSnapshots(doomed...))
	for _, s := range doomed {
		delete(h.states, s.Number)
	}
}

func (h *historian) step() {
	switch all, n := testkit.Got(h.tx.Snapshots()), h.rng.IntN(100); {
	case n < 70 || len(all) == 0:
		h.change()
		h.states[testkit.Got(h.tx.CreateSnapshot(Snapshot{})).Number] = maps.Clone(h.states[0])
	case n < 72:
		if c := testkit.Got(h.tx.chainOf(all[len(all)-1].Number - 1)); c != nil {
			c.room, c.widened = 0, true
			h.tx.putChain(c)
		}
	case n < 74:
		s := all[h.rng.IntN(len(all))]
		testkit.Must(h.t, h.tx.RestoreSnapshot(s))
		h.states[0] = maps.Clone(h.states[s.Number])
	case n < 77:
		h.tryAndRollBack()
	case n < 82:
		h.change()
	case n < 86:
		number := h.anyState()
		h.views[number] = h.mapOf(number)
	default:
		h.deleteSome(all)
	}
	for _, number := range slices.Sorted(maps.Keys(h.views)) {
		if want, exists := h.states[number]; exists {
			h.compare(h.views[number], want)
		} else {
			testkit.WantErr(h.t, testkit.ErrOf2(h.views[number].Get([]byte{Structure})), fs.ErrNotExist)
			delete(h.views, number)
		}
	}
}

func (h *historian) tryAndRollBack() {
	sp, states := h.tx.Save(), maps.Clone(h.states)
	states[0] = maps.Clone(states[0])
	for range 4 {
		h.step()
	}
	h.tx.RollbackTo(sp)
	h.tx.Forget(1)
	h.states = states
}

// spell returns an entry's value as a model has it.
func (h *historian) spell(p block.Payload) string {
	if p.Kind != block.Ref {
		return string(p.Value)
	}
	return refMark + string(testkit.Got(h.tx.Frame(testkit.Got(DecodeRef(p.Value)).Frame)))
}

func (h *historian) anyPrefix() string {
	key := h.anyKey()
	return key[:min(h.rng.IntN(4), len(key))]
}

// compare reads some keys, scans both ways, and then wanders.
func (h *historian) compare(m *Map, want model) {
	for range 4 {
		key := h.anyKey()
		p, found, err := m.Get([]byte(key))
		if value, has := want[key]; err != nil || found != has || has && h.spell(p) != value {
			h.t.Fatalf("%.20q was found: %v, %v", key, found, err)
		}
	}
	prefix := h.anyPrefix()
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(key string) bool { return !strings.HasPrefix(key, prefix) })
	c := m.Cursor([]byte(prefix))
	expect := func(valid bool, i int) bool {
		if c.Err != nil || valid != (0 <= i && i < len(keys)) || valid && (string(c.Entry.Key) != keys[i] || h.spell(c.Entry.Payload()) != want[keys[i]]) {
			h.t.Fatalf("under %q the cursor is at %.20q (%v, %v), not at %d of %.20q", prefix, c.Entry.Key, valid, c.Err, i, keys)
		}
		return valid
	}
	for i, valid := 0, c.First(); expect(valid, i); i, valid = i+1, c.Next() {
	}
	for i, valid := len(keys)-1, c.Last(); expect(valid, i); i, valid = i-1, c.Prev() {
	}
	if from := h.anyKey(); strings.HasPrefix(from, prefix) {
		i, _ := slices.BinarySearch(keys, from)
		for valid, moves := c.Seek([]byte(from)), 0; expect(valid, i) && moves < 8; moves++ {
			if h.rng.IntN(2) == 0 {
				i, valid = i+1, c.Next()
			} else {
				i, valid = i-1, c.Prev()
			}
		}
	}
}

func (h *historian) compareDiff(old, now uint64) {
	prefix, was, is := h.anyPrefix(), h.states[old], h.states[now]
	var have, want []string
	for _, key := range h.keys {
		a, had := was[key]
		if b, has := is[key]; strings.HasPrefix(key, prefix) && (a != b || had != has) {
			want = append(want, key)
		}
	}
	for c, err := range Diff(h.mapOf(old), h.mapOf(now), []byte(prefix)) {
		key := string(testkit.Got(c, err).Key)
		_, had := was[key]
		_, has := is[key]
		if have = append(have, key); h.spell(c.Old) != was[key] || h.spell(c.New) != is[key] || had == (c.Old.Kind == block.Tombstone) || has == (c.New.Kind == block.Tombstone) {
			h.t.Fatalf("from %d to %d, the change at %.20q is wrong", old, now, key)
		}
	}
	if slices.Sort(want); !slices.Equal(have, want) {
		h.t.Fatalf("from %d to %d under %q, %.20q differ, not %.20q", old, now, prefix, want, have)
	}
}

// inspectChains notes what they hold, and requires that each version is needed by a
// snapshot and differs from the next.
func (h *historian) inspectChains() {
	numbers, chains := slices.Sorted(maps.Keys(h.states))[1:], testkit.Got(h.tx.chains())
	h.seen["two chains"] = h.seen["two chains"] || len(chains) > 1
	for _, c := range chains {
		var lastKey []byte
		var lastNumber uint64
		for e, err := range c.versions.Cursor(nil).All() {
			if isList(testkit.Got(e, err).Key[0]) {
				continue
			}
			key, number, err := parseVersionKey(e.Key)
			if testkit.Must(h.t, err); !bytes.Equal(key, lastKey) {
				lastNumber = 0
			}
			needed := slices.ContainsFunc(numbers, func(n uint64) bool { return lastNumber < n && n <= number })
			if lastKey, lastNumber = key, number; !needed || testkit.Got(c.get(key, number)).Equal(testkit.Got(c.get(key, number+1))) {
				h.t.Fatalf("nothing needs version %d of %.20q", number, key)
			}
			h.seen["a full run of patches"] = h.seen["a full run of patches"] || isPatched(e.Payload()) && e.Value[0] == maxValuePatches
		}
	}
}

func (h *historian) verify(everyPair bool) {
	for _, problem := range testkit.Got(h.tx.Check(h.t.Context(), func(int64) {})).Problems {
		h.t.Fatal(problem)
	}
	h.inspectChains()
	numbers := slices.Sorted(maps.Keys(h.states))
	testkit.Equal(h.t, len(testkit.Got(h.tx.Snapshots())), len(numbers)-1)
	for _, number := range numbers {
		h.compare(h.mapOf(number), h.states[number])
		h.compareDiff(number, h.anyState())
		for i := 0; everyPair && i < len(numbers); i++ {
			h.compareDiff(number, numbers[i])
		}
	}
}

func TestManySnapshots(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(testkit.Rounds(4, 100)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := historian{t: t, rng: rand.New(rand.NewPCG(seed, 2)), keys: awkwardKeys(), states: map[uint64]model{0: {}}, seen: seen}
			s := testkit.Got(Open(t.Context(), storage.Memory(), true, []int64{8 << 20, 400 << 10}[seed%2], nil))
			defer s.Close()
			const rounds = 16
			for round := range rounds {
				h.tx, h.views = testkit.Got(s.Write(t.Context())), map[uint64]*Map{}
				func() {
					defer func() { testkit.Must(t, h.tx.Commit()) }()
					for range 1 << h.rng.IntN(6) {
						h.step()
					}
				}()
				if h.rng.IntN(3) == 0 {
					tx := testkit.Got(s.Write(t.Context()))
					err := tx.Rewrite(t.Context(), Plan{})
					tx.End()
					testkit.Must(t, err)
				}
				h.tx = testkit.Got(s.Read())
				h.verify(round == rounds-1 && (seed == 0 || testkit.Long()))
				h.tx.End()
			}
		})
	}
	for structure, reached := range seen {
		if !reached {
			t.Errorf("the campaign never had %s", structure)
		}
	}
}
