package whole

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

// A state is a tree as a plain map. Its keys are a path, a facet and that
// facet's own key.
type (
	state map[fact]string
	fact  struct{ path, facet, key string }
)

// A world is the current state under "", and the snapshots under their numbers.
type world map[string]state

func (w world) clone() world {
	clone := maps.Clone(w)
	clone[""] = maps.Clone(w[""])
	return clone
}

func (w world) equal(other world) bool { return maps.EqualFunc(w, other, maps.Equal) }

func (w world) differences(other world) (list []string) {
	for _, sides := range [][2]world{{w, other}, {other, w}} {
		for ref, s := range sides[0] {
			for f, v := range s {
				if theirs, ok := sides[1][ref][f]; !ok || theirs != v {
					list = append(list, fmt.Sprintf("@%s %.40q: %.20q against %.20q (%v)", ref, f, v, theirs, ok))
				}
			}
		}
	}
	return list[:min(len(list), 6)]
}

func reverseOrder(key []byte) []byte {
	slices.Reverse(key)
	return key
}

func modelOptions(cache int64) *coffer.Options {
	return &coffer.Options{
		CacheSize:  cache,
		KeyOrders:  map[string]coffer.KeyOrder{"reversed": reverseOrder},
		ItemOrders: map[string]coffer.ItemOrder{"descending": func(item uint64) uint64 { return ^item }},
	}
}

func readWorld(tx *coffer.Tx) world {
	w := world{"": state{}}
	w[""].read(testkit.Got(tx.Root()))
	for _, s := range testkit.Got(tx.Snapshots()) {
		w[s.Ref()] = state{}
		w[s.Ref()].read(testkit.Got(testkit.Got(tx.At(s.Ref())).Root()))
	}
	return w
}

func (s state) read(o *coffer.Object) {
	info := testkit.Got(o.Info())
	s[fact{o.Path(), "content", ""}] = string(testkit.Got(o.Content()))
	counts := map[string]int64{"key": info.Keys, "item": info.Items, "member": info.Members, "stack": info.Depth, "attr": info.Attrs}
	for facet, entries := range map[string]func(func(coffer.Entry, error) bool){
		"key": o.Cursor().All(), "item": o.ItemCursor().Backward(), "member": o.MemberCursor().All(), "stack": o.StackCursor().All(), "attr": o.Attrs(),
	} {
		for e, err := range entries {
			key, value := string(testkit.Got(e, err).Key), string(testkit.Got(e.Value()))
			switch {
			case facet == "item":
				key += "#" + strconv.FormatUint(e.Item, 10)
			case facet == "member":
				key, value = key+"#"+strconv.FormatUint(e.Number, 10), strconv.FormatUint(e.Item, 10)
			case facet == "stack" && e.IsItem:
				key, value = strconv.FormatUint(e.Number, 10), "#"+strconv.FormatUint(e.Item, 10)
			case facet == "stack":
				key = strconv.FormatUint(e.Number, 10)
			}
			s[fact{o.Path(), facet, key}] = value
			counts[facet]--
		}
		if counts[facet] != 0 {
			panic(fmt.Sprintf("%s: the count of facet %s is off by %d", o.Path(), facet, counts[facet]))
		}
	}
	for change := 1; change <= int(info.Changes); change++ {
		s[fact{o.Path(), "history", strconv.Itoa(change)}] = string(testkit.Got(testkit.Got(o.History().Weave()).View(weave.Range(1, change))).Bytes())
	}
	for child, err := range o.Children("") {
		s.read(testkit.Got(child, err))
	}
}

func (s state) keys(path, facet string) (keys []string) {
	for f := range s {
		if f.path == path && f.facet == facet {
			keys = append(keys, f.key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (s state) has(path string) bool {
	_, ok := s[fact{path, "content", ""}]
	return ok
}

func within(p, top string) bool { return p == top || strings.HasPrefix(p, top+"/") }

// A player makes random changes to a transaction and to its model alike.
type player struct {
	t     *testing.T
	rng   *rand.Rand
	tx    *coffer.Tx
	world world
	scale int // log2 of the largest piece of data
}

func (p *player) expect(what string, got, want any) {
	if fmt.Sprint(got) != fmt.Sprint(want) {
		p.t.Fatalf("%s: got %.200v, want %.200v", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// outcome checks that a call failed with want exactly if it had to.
func (p *player) outcome(err error, succeeds bool, want error) bool {
	if succeeds {
		testkit.Must(p.t, err)
	} else {
		testkit.WantErr(p.t, err, want)
	}
	return succeeds
}

func (p *player) path() string {
	names := make([]string, 1+p.rng.IntN(2))
	for i := range names {
		names[i] = []string{"a", "b", "\xff\n"}[p.rng.IntN(3)]
	}
	return path.Join(names...)
}

func (p *player) key() []byte {
	n := p.rng.IntN(1 << p.rng.IntN(10))
	key := []byte(strconv.FormatInt(int64(n), 3))
	for i := range key {
		key[i] -= '0'
	}
	return bytes.Repeat(key, []int{1, 0, 200, 4000}[max(0, n%97-93)])
}

// data repeats itself often, and half of it compresses.
func (p *player) data() []byte {
	seed := p.rng.Uint64N(400)
	size := rand.New(rand.NewPCG(seed, 0))
	data := testkit.Noise(seed, size.IntN(1<<size.IntN(p.scale+1)))
	for i := 0; seed%2 == 0 && i < len(data); i++ {
		data[i] = 'a' + data[i]&3
	}
	return data
}

func (p *player) object() (*coffer.Object, string) {
	name := p.path()
	options := &coffer.ObjectOptions{
		Hashed: p.rng.IntN(2) == 0, BlockSize: 512 << p.rng.IntN(4),
		KeyOrder: []string{"", "", "reversed"}[p.rng.IntN(3)], ItemOrder: []string{"", "descending"}[p.rng.IntN(2)],
	}
	for made := name; made != "." && !p.world[""].has(made); made = path.Dir(made) {
		p.world[""][fact{made, "content", ""}] = ""
	}
	return testkit.Got(p.tx.Create(name, options)), name
}

func (p *player) play(steps int) {
	for range steps {
		switch n := p.rng.IntN(100); {
		case n < 3:
			p.playHistory()
		case n < 5:
			p.playRevisions()
		case n < 25:
			p.playFile()
		case n < 27:
			p.playLoad()
		case n < 50:
			p.playRepository()
		case n < 60:
			p.playCursor()
		case n < 72:
			p.playDictionary()
		case n < 82:
			p.playStackAndAttrs()
		case n < 90:
			p.playTree()
		case n < 95:
			p.playSavepoint(steps / 2)
		default:
			p.playSnapshot()
		}
	}
}

func (p *player) playFile() {
	o, name := p.object()
	f, target := o.File(), fact{name, "content", ""}
	if key := p.key(); p.rng.IntN(4) == 0 {
		target = fact{name, "key", string(key)}
		if !testkit.Got(o.PutIfAbsent(key, nil)) {
			p.expect("value", string(testkit.Got(o.Get(key))), p.world[""][target])
		}
		f = testkit.Got(o.OpenValue(key))
	}
	content := []byte(p.world[""][target])
	resize := func(size int) { content = append(content, make([]byte, max(0, size-len(content)))...)[:size] }
	for range 1 + p.rng.IntN(3) {
		data, off := p.data(), p.rng.IntN(len(content)+100)
		switch p.rng.IntN(6) {
		case 0:
			testkit.Must(p.t, f.Truncate(int64(off)))
			resize(off)
		case 1:
			testkit.Must(p.t, f.PunchHole(int64(off), int64(len(data))))
			clear(content[min(off, len(content)):min(off+len(data), len(content))])
		case 2:
			if len(content) < 1<<p.scale {
				testkit.Got(f.Seek(0, io.SeekEnd))
				testkit.Got(f.Write(data))
				content = append(content, data...)
			}
		case 3:
			if testkit.Got(f.WriteAt(data, int64(off))) > 0 {
				resize(max(len(content), off+len(data)))
				copy(content[off:], data)
			}
		case 4:
			testkit.Got(f.Seek(int64(off), io.SeekStart))
			p.expect("rest of file", bytes.Equal(testkit.Got(io.ReadAll(f)), content[min(off, len(content)):]), true)
		default:
			if target.facet == "content" {
				testkit.Must(p.t, p.tx.WriteFile(name, data, 0o644))
				content = data
			}
		}
	}
	p.world[""][target] = string(content)
}

// playHistory adds a change, directly or by writing the file.
func (p *player) playHistory() {
	s := p.world[""]
	change := len(s.keys("text", "history")) + 1
	text := fmt.Sprintf("first\n%d\nmiddle\n%d\n", p.rng.IntN(3), change)
	history := testkit.Got(p.tx.Create("text", nil)).History()
	if change == 1 || p.rng.IntN(2) == 0 {
		p.expect("change", testkit.Got(history.Add([]byte(text), nil)), change)
	} else {
		testkit.Must(p.t, p.tx.WriteFile("text", []byte(text), 0))
		p.expect("changes", len(testkit.Got(history.Changes())), change)
	}
	s[fact{"text", "content", ""}], s[fact{"text", "history", strconv.Itoa(change)}] = text, text
}

// playRevisions edits a file or a value slightly, or reverts it, with a snapshot each
// time. It mostly spares the oldest snapshot, whose content then needs many patches.
func (p *player) playRevisions() {
	target, size := fact{"revised", "content", ""}, max(1<<p.scale*3/4, 3000)
	if n := p.rng.IntN(4); n < 2 {
		target, size = fact{"revised", "key", fmt.Sprint(n)}, []int{300, 17 << 10}[n]
	}
	o := testkit.Got(p.tx.Create("revised", nil))
	p.world[""][fact{"revised", "content", ""}] += ""
	for range min([]int{1, 2, 2, 3, 3, testkit.Rounds(4, 40)}[p.rng.IntN(6)], 1+4<<20/size) {
		data := revise(p.rng, p.world[[]string{"", "", "", p.snapshot(true)}[p.rng.IntN(4)]][target], size)
		if p.world[""][target] = data; target.facet == "key" {
			testkit.Must(p.t, o.Put([]byte(target.key), []byte(data)))
		} else {
			testkit.Must(p.t, o.SetContent([]byte(data)))
		}
		if len(p.world) > 3 {
			ref := max(p.snapshot(false), p.snapshot(false))
			testkit.Must(p.t, p.tx.DeleteSnapshot(ref))
			delete(p.world, ref)
		}
		p.world[testkit.Got(p.tx.CreateSnapshot("")).Ref()] = maps.Clone(p.world[""])
	}
}

func (p *player) playRepository() {
	o, name := p.object()
	s, deleting := p.world[""], p.rng.IntN(3) == 0
	for range 1 << p.rng.IntN(7) {
		key := p.key()
		target := fact{name, "key", string(key)}
		want, had := s[target]
		if value, err := o.Get(key); p.outcome(err, had, fs.ErrNotExist) {
			p.expect("get", string(value), want)
		}
		if deleting {
			p.outcome(o.Delete(key), had, fs.ErrNotExist)
			delete(s, target)
			continue
		}
		value := testkit.Noise(p.rng.Uint64(), p.rng.IntN(80))
		if p.rng.IntN(30) == 0 {
			value = p.data()
		}
		testkit.Must(p.t, o.Put(key, value))
		s[target] = string(value)
	}
}

// playLoad changes enough keys at once for a fold to repack their leaves.
func (p *player) playLoad() {
	s, value := p.world[""], testkit.Noise(p.rng.Uint64(), 60)
	s[fact{"load", "content", ""}] = ""
	o := testkit.Got(p.tx.Create("load", &coffer.ObjectOptions{BlockSize: 512}))
	deleting := p.rng.IntN(4) == 0
	for n := p.rng.IntN(50); n < 200; n += 1 + p.rng.IntN(2) {
		key := fmt.Sprintf("%03d", n)
		target := fact{"load", "key", key}
		if _, had := s[target]; had && deleting {
			testkit.Must(p.t, o.Delete([]byte(key)))
			delete(s, target)
		} else if !deleting {
			testkit.Must(p.t, o.Put([]byte(key), value))
			s[target] = string(value)
		}
	}
}

// playCursor wanders over a sorted repository while it changes.
func (p *player) playCursor() {
	o, name := p.object()
	s, options := p.world[""], testkit.Got(o.Info()).Options
	low, high := p.key(), p.key()
	if options.KeyOrder != "" {
		return
	}
	var listed, want []string
	for e, err := range o.Cursor().Range(low, high) {
		listed = append(listed, string(testkit.Got(e, err).Key))
	}
	for e, err := range o.Cursor().Prefix(low) {
		listed = append(listed, string(testkit.Got(e, err).Key))
	}
	keys := s.keys(name, "key")
	want = slices.DeleteFunc(slices.Clone(keys), func(k string) bool { return k < string(low) || k >= string(high) })
	want = append(want, slices.DeleteFunc(keys, func(k string) bool { return !strings.HasPrefix(k, string(low)) })...)
	if options.Hashed {
		slices.Sort(listed)
		slices.Sort(want)
	}
	if p.expect("range and prefix", listed, want); options.Hashed {
		return
	}
	c, at := o.Cursor(), string(low)
	moved, offset := c.Seek(low), 0
	for range 20 {
		keys := s.keys(name, "key")
		i, found := slices.BinarySearch(keys, at)
		if offset < 0 || found {
			i += offset
		}
		if p.expect("cursor moved", moved, i >= 0 && i < len(keys)); !moved {
			break
		}
		at = keys[i]
		p.expect("cursor's key", string(c.Entry().Key), at)
		p.expect("cursor's value", string(testkit.Got(c.Entry().Value())), s[fact{name, "key", at}])
		switch key := p.key(); p.rng.IntN(4) {
		case 0:
			testkit.Must(p.t, o.Delete([]byte(at)))
			delete(s, fact{name, "key", at})
		case 1:
			testkit.Must(p.t, o.Put(key, nil))
			s[fact{name, "key", string(key)}] = ""
		}
		switch offset = p.rng.IntN(3) - 1; offset {
		case -1:
			moved = c.Prev()
		case 0:
			mark := c.Mark()
			c = o.Cursor()
			moved = c.SeekMark(mark)
		default:
			moved = c.Next()
		}
	}
}

func (p *player) playDictionary() {
	o, name := p.object()
	s, key := p.world[""], p.key()
	under := func(facet string) (numbers []uint64) {
		for _, k := range s.keys(name, facet) {
			if n, ok := strings.CutPrefix(k, string(key)+"#"); ok {
				numbers = append(numbers, testkit.Got(strconv.ParseUint(n, 10, 64)))
			}
		}
		slices.Sort(numbers)
		return numbers
	}
	at := func(facet string, n uint64) fact { return fact{name, facet, fmt.Sprintf("%s#%d", key, n)} }
	for range 1 + p.rng.IntN(8) {
		item := p.rng.Uint64N(6) << (p.rng.IntN(2) * 61)
		_, had := s[at("item", item)]
		p.expect("has item", testkit.Got(o.HasItem(key, item)), had)
		switch members := under("member"); p.rng.IntN(8) {
		case 0:
			p.outcome(o.DeleteItem(key, item), had, fs.ErrNotExist)
			delete(s, at("item", item))
		case 1:
			items := under("item")
			p.expect("items deleted", testkit.Got(o.DeleteItems(key)), len(items))
			for _, item := range items {
				delete(s, at("item", item))
			}
		case 2, 3:
			member := testkit.Got(o.AddMember(key, item))
			p.expect("new name is last", len(members) == 0 || member > slices.Max(members), true)
			s[at("member", member)] = fmt.Sprint(item)
		case 4:
			if len(members) > 0 {
				p.expect("member", testkit.Got(o.Member(key, members[0])), s[at("member", members[0])])
				testkit.Must(p.t, o.DeleteMember(key, members[0]))
				delete(s, at("member", members[0]))
			}
		default:
			p.expect("item is new", testkit.Got(o.InsertItem(key, item)), !had)
			s[at("item", item)] = ""
		}
	}
	var items, members []uint64
	for e, err := range o.Items(key) {
		items = append(items, testkit.Got(e, err).Item)
	}
	for e, err := range o.Members(key) {
		members = append(members, testkit.Got(e, err).Number)
	}
	if first, err := o.FirstItem(key); p.outcome(err, len(items) > 0, fs.ErrNotExist) {
		p.expect("first item", first, items[0])
	}
	if testkit.Got(o.Info()).Options.ItemOrder != "" {
		slices.Reverse(items)
	}
	p.expect("items", items, under("item"))
	p.expect("members", members, under("member"))
}

func (p *player) playStackAndAttrs() {
	o, name := p.object()
	s := p.world[""]
	for range 1 + p.rng.IntN(4) {
		depth := len(s.keys(name, "stack"))
		top, next := fact{name, "stack", strconv.Itoa(depth - 1)}, fact{name, "stack", strconv.Itoa(depth)}
		attr := fact{name, "attr", fmt.Sprint("user.", p.rng.IntN(3))}
		switch data := append([]byte("d"), p.data()...); p.rng.IntN(6) {
		case 0:
			testkit.Must(p.t, o.Push(data))
			s[next] = string(data)
		case 1:
			testkit.Must(p.t, o.PushItem(uint64(len(data))))
			s[next] = fmt.Sprint("#", len(data))
		case 2:
			testkit.Must(p.t, o.SetAttr(attr.key, data))
			s[attr] = string(data)
		case 3:
			p.outcome(o.RemoveAttr(attr.key), s[attr] != "", fs.ErrNotExist)
			delete(s, attr)
		default:
			if strings.HasPrefix(s[top], "#") {
				testkit.WantErr(p.t, testkit.ErrOf(o.Pop()), fs.ErrInvalid)
				p.expect("popped item", fmt.Sprint("#", testkit.Got(o.PopItem())), s[top])
			} else if data, err := o.Pop(); p.outcome(err, depth > 0, fs.ErrNotExist) {
				p.expect("popped", string(data), s[top])
			}
			delete(s, top)
		}
	}
}

func (p *player) playTree() {
	s, from, to := p.world[""], p.path(), p.path()
	switch p.rng.IntN(3) {
	case 0:
		testkit.Must(p.t, p.tx.RemoveAll(from))
		maps.DeleteFunc(s, func(f fact, _ string) bool { return within(f.path, from) })
	case 1:
		if !s.has(from) || s.has(to) || !s.has(path.Dir(to)) || !p.outcome(p.tx.Rename(from, to), !within(to, from), fs.ErrInvalid) {
			return
		}
		for f, v := range maps.Clone(s) {
			if within(f.path, from) {
				delete(s, f)
				s[fact{to + f.path[len(from):], f.facet, f.key}] = v
			}
		}
	default:
		o, to := p.object()
		ref := p.snapshot(true)
		source, original := p.tx, maps.Clone(p.world[ref])
		if ref != "" {
			source = testkit.Got(p.tx.At(ref))
		}
		if !original.has(from) {
			return
		}
		src := testkit.Got(source.Object(from))
		testkit.Must(p.t, o.CopyFrom(src))
		p.expect("copy is the same", testkit.Got(o.SameContent(src)) && testkit.Got(o.SameData(src)), true)
		maps.DeleteFunc(s, func(f fact, _ string) bool { return f.path == to })
		for f, v := range original {
			if f.path == from {
				s[fact{to, f.facet, f.key}] = v
			}
		}
	}
}

func (p *player) snapshot(orCurrent bool) string {
	refs := slices.Sorted(maps.Keys(p.world))
	if !orCurrent {
		refs = refs[1:]
	}
	return refs[p.rng.IntN(len(refs))]
}

func (p *player) playSavepoint(steps int) {
	saved, sp := p.world.clone(), testkit.Got(p.tx.Savepoint())
	for p.play(steps); p.rng.IntN(2) == 0; p.play(steps / 2) {
		testkit.Must(p.t, sp.Rollback())
		p.world = saved.clone()
	}
	testkit.Must(p.t, sp.Release())
}

func (p *player) playSnapshot() {
	switch n := p.rng.IntN(3); {
	case len(p.world) == 1 || n == 0 && len(p.world) < 4:
		p.world[testkit.Got(p.tx.CreateSnapshot("")).Ref()] = maps.Clone(p.world[""])
	case n == 1 && len(p.world) < 4:
		ref := p.snapshot(false)
		before := p.world[""]
		if saved := testkit.Got(p.tx.RestoreSnapshot(ref)); saved.Number != 0 {
			p.world[saved.Ref()] = before
		}
		p.world[""] = maps.Clone(p.world[ref])
		kept := len(before) == 1
		for ref, s := range p.world {
			kept = kept || ref != "" && maps.Equal(s, before)
		}
		p.expect("the state before a restore is in a snapshot", kept, true)
	default:
		ref := p.snapshot(false)
		testkit.Must(p.t, p.tx.DeleteSnapshot(ref))
		delete(p.world, ref)
	}
}
