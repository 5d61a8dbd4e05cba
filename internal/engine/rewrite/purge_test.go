package rewrite_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/testkit"
)

type purged struct {
	*testing.T
	*coffer.DB
	file string
}

func inBothFormats(t *testing.T, test func(p purged)) {
	for format := pager.Format1; format <= pager.FormatVersion; format++ {
		t.Run(fmt.Sprint("format", format), func(t *testing.T) { test(newPurged(t, format)) })
	}
}

func newPurged(t *testing.T, format int) purged {
	file := filepath.Join(t.TempDir(), "x.cff")
	_, place, err := storage.Resolve(file, storage.Host)
	testkit.Must(t, err)
	staged := testkit.Got(place.Stage(false))
	testkit.Must(t, pager.Format(staged, format, nil), staged.Publish(), staged.Close())
	db := testkit.Got(coffer.Open(file, nil))
	t.Cleanup(func() { testkit.Must(t, db.Close()) })
	return purged{t, db, file}
}

func (p purged) write(fn func(tx *coffer.Tx)) {
	testkit.Must(p, p.Update(func(tx *coffer.Tx) error { fn(tx); return nil }))
}

func (p purged) save(fn func(tx *coffer.Tx)) {
	p.write(func(tx *coffer.Tx) { fn(tx); testkit.Got(tx.CreateSnapshot("")) })
}

// everything returns the file's bytes, and what each zstd frame in them decodes to,
// whether it is in use or not. S2 leaves what it cannot shorten as it is.
func (p purged) everything() []byte {
	image := testkit.Got(os.ReadFile(p.file))
	all, d := bytes.NewBuffer(bytes.Clone(image)), testkit.Got(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1)))
	defer d.Close()
	for {
		i := bytes.Index(image, []byte{0x28, 0xB5, 0x2F, 0xFD})
		if i < 0 {
			return all.Bytes()
		}
		testkit.Check(d.Reset(bytes.NewReader(image[i:])))
		_, _ = io.Copy(all, d) // it fails at the next extent
		image = image[i+1:]
	}
}

func text(seed uint64, size int) string { return fmt.Sprintf("%x", testkit.Noise(seed, size/2)) }

func TestNoSecretStaysInTheBytes(t *testing.T) {
	inBothFormats(t, func(p purged) {
		secrets := map[string][]byte{}
		secret := func(what string) string {
			s := text(xxh3.HashString(what), 24)
			secrets[what] = []byte(s)
			return s
		}
		key, common := []byte(secret("purged key")), text(1, 30_000)
		p.save(func(tx *coffer.Tx) {
			file := []byte(common[:9000] + secret("base of a patch") + common[9000:])
			secrets["hint"] = binary.BigEndian.AppendUint64(nil, xxh3.Hash(file))
			o, hashed := testkit.Got(tx.Create("dir/object", nil)), testkit.Got(tx.Create("dir/hashed", &coffer.ObjectOptions{Hashed: true}))
			testkit.Must(p, tx.WriteFile("dir/file", file, 0o644), tx.WriteFile("neighbour", []byte(text(2, 500)), 0o644),
				tx.WriteFile(secret("earlier name"), []byte(secret("inline content")), 0o644),
				tx.WriteFile("dir/"+secret("name"), []byte(text(3, 600_000)+secret("large file")), 0o644),
				tx.Symlink(secret("target"), "dir/link"), o.SetAttr(secret("attribute"), []byte(secret("its value"))),
				o.SetAttr("large", []byte(secret("large attribute")+common)), o.Push([]byte(secret("stack"))),
				o.Put([]byte("large"), []byte(secret("large value")+common)), hashed.Put([]byte(secret("large key")+common), nil),
				testkit.ErrOf(o.InsertItem([]byte(secret("item")), 1)), testkit.ErrOf(o.AddMember([]byte(secret("member")), 1)))
			for i := range 1500 {
				testkit.Must(p, o.Put(fmt.Appendf(nil, "%s%d", secret("separator"), i), []byte(secret("value"))))
			}
			testkit.Must(p, tx.WriteFile("dir/notes", nil, 0o644), tx.WriteFile("keys", nil, 0o644))
			h := testkit.Got(tx.Object("dir/notes")).History()
			testkit.Got(h.Add([]byte(secret("line")+"\n"), &coffer.ChangeOptions{Message: secret("message")}))
			testkit.Got(h.Add([]byte("harmless\n"), nil))
			keys := testkit.Got(tx.Object("keys"))
			testkit.Must(p, keys.Put(key, []byte(secret("old value")+common)), keys.Put([]byte("other"), []byte("stays")),
				testkit.ErrOf(keys.InsertItem(key, 1)), testkit.ErrOf(keys.AddMember(key, 1)))
			testkit.Must(p, testkit.Got(tx.Object("dir/file")).SetFingerprint(0x1122334455667788))
			secrets["fingerprint"] = binary.AppendUvarint(nil, 0x1122334455667788)
		})
		// What stays is a patch against what goes, and in time the other way round.
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.Rename("dir/file", "cleaned"), tx.WriteFile("cleaned", []byte(common), 0o644),
				tx.Rename(secret("earlier name"), "dir/moved"), testkit.Got(tx.Object("keys")).Put(key, []byte(secret("small value"))))
			testkit.Must(p, testkit.Got(tx.Object("dir/moved")).SetFingerprint(0x1122334455667788))
		})
		for i := range 3 {
			p.save(func(tx *coffer.Tx) {
				testkit.Must(p, tx.WriteFile("dir/edited", []byte(text(4, 5000)+secret(fmt.Sprint("patch ", i))), 0o644))
			})
		}
		testkit.Must(p, p.Compact(p.Context(), nil)) // pools
		p.write(func(tx *coffer.Tx) {
			testkit.Must(p, tx.WriteFile("gone", []byte(secret("free space")+text(5, 900)), 0o644))
		})
		p.write(func(tx *coffer.Tx) {
			testkit.Must(p, tx.Remove("gone"), tx.WriteFile("dir/unsaved", []byte(secret("log")), 0o644))
		})
		present := func() (found []string) {
			all := p.everything()
			for _, what := range slices.Sorted(maps.Keys(secrets)) {
				if s := secrets[what]; bytes.Contains(all, s[:max(len(s)/2, 8)]) || bytes.Contains(all, s[len(s)-max(len(s)/2, 8):]) {
					found = append(found, what)
				}
			}
			return found
		}
		testkit.Equal(p, present(), slices.Sorted(maps.Keys(secrets)))
		testkit.Got(p.Purge(p.Context(), "dir", nil))
		testkit.Got(p.PurgeKey(p.Context(), "keys", key, nil))
		testkit.Equal(p, present(), nil)
		p.write(func(tx *coffer.Tx) { testkit.Equal(p, string(testkit.Got(tx.ReadFile("cleaned"))), common) })
	})
}

func TestPatchesSurvive(t *testing.T) {
	p, content := newPurged(t, pager.FormatVersion), text(1, 100_000)
	for i := range 30 {
		content = content[:i*3000] + "edit" + content[i*3000:]
		p.save(func(tx *coffer.Tx) {
			testkit.Must(t, tx.WriteFile("text", []byte(content), 0o644), tx.WriteFile("secret", []byte{byte(i)}, 0o644))
		})
	}
	testkit.Must(t, p.Compact(t.Context(), nil))
	before := testkit.Got(p.Stats()).FileSize
	testkit.Got(p.Purge(t.Context(), "secret", nil))
	if after := testkit.Got(p.Stats()).FileSize; after > before {
		t.Errorf("%d bytes became %d", before, after)
	}
}

func TestReportAndRefusals(t *testing.T) {
	inBothFormats(t, func(p purged) {
		secret := []byte("hunter2")
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.WriteFile("old/env", secret, 0o600), tx.WriteFile("other", []byte("hunter3"), 0o600))
		})
		p.save(func(tx *coffer.Tx) { testkit.Must(p, tx.Rename("old", "new"), tx.WriteFile("copy", secret, 0o600)) })
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.Remove("copy"), testkit.Got(tx.Root()).Put([]byte("k"), secret))
		})
		p.write(func(tx *coffer.Tx) { testkit.Must(p, tx.Link("new/env", "link")) })
		want := coffer.PurgeReport{
			Removed: []coffer.Occurrence{{Path: "old/env", First: 1, Last: 1}, {Path: "new/env", First: 2, Last: 3, Current: true}},
			Copies: []coffer.Occurrence{{Path: "copy", First: 2, Last: 2}, {Path: ".", Part: "key", Key: []byte("k"), First: 3, Last: 3, Current: true},
				{Path: "link", Part: "hard link", Current: true}},
		}
		before := testkit.Got(os.ReadFile(p.file))
		testkit.Equal(p, testkit.Got(p.Purge(p.Context(), "new/env", &coffer.PurgeOptions{DryRun: true})), want)
		testkit.WantErr(p, testkit.ErrOf(p.Purge(p.Context(), "./", nil)), fs.ErrInvalid)
		testkit.WantErr(p, testkit.ErrOf(p.Purge(p.Context(), "new/none", nil)), fs.ErrNotExist)
		testkit.WantErr(p, testkit.ErrOf(p.PurgeKey(p.Context(), "new/env", nil, nil)), fs.ErrNotExist)
		stopped, stop := context.WithCancel(p.Context())
		stop()
		testkit.WantErr(p, testkit.ErrOf(p.Purge(stopped, "new/env", nil)), context.Canceled)
		testkit.Equal(p, testkit.Got(os.ReadFile(p.file)), before)

		testkit.Equal(p, testkit.Got(p.Purge(p.Context(), "new/env", nil)), want)
		p.write(func(tx *coffer.Tx) { testkit.Equal(p, testkit.Got(tx.ReadFile("link")), secret) })
	})
}

func TestAFileThatWasRenamedOnTheHostGoesUnderBothNames(t *testing.T) {
	inBothFormats(t, func(p purged) {
		lines := "host = example.com\nuser = ann\npassword = hunter2\n"
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.WriteFile("old", []byte(lines), 0o600), tx.WriteFile("unrelated", []byte("text\n"), 0o600))
		})
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.Remove("old"), tx.Remove("unrelated"), tx.WriteFile("new", []byte(lines), 0o600))
		})
		testkit.Equal(p, testkit.Got(p.Purge(p.Context(), "new", nil)).Removed,
			[]coffer.Occurrence{{Path: "old", First: 1, Last: 1}, {Path: "new", First: 2, Last: 2, Current: true}})
		testkit.Equal(p, bytes.Contains(p.everything(), []byte("hunter2")), false)
	})
}

func TestASimilarFileIsNamedAndStays(t *testing.T) {
	inBothFormats(t, func(p purged) {
		lines := "host = example.com\nuser = ann\nport = 1\n"
		p.save(func(tx *coffer.Tx) { testkit.Must(p, tx.WriteFile("old", []byte(lines), 0o600)) })
		p.save(func(tx *coffer.Tx) {
			testkit.Must(p, tx.Remove("old"), tx.WriteFile("new", []byte(lines+"password = hunter2\n"), 0o600))
		})
		report := testkit.Got(p.Purge(p.Context(), "new", nil))
		testkit.Equal(p, report.Removed, []coffer.Occurrence{{Path: "new", First: 2, Last: 2, Current: true}})
		testkit.Equal(p, report.Copies, []coffer.Occurrence{{Path: "old", Part: "similar", First: 1, Last: 1}})
		testkit.Equal(p, bytes.Contains(p.everything(), []byte("hunter2")), false)
		testkit.Equal(p, testkit.Got(p.Purge(p.Context(), "old", nil)).Removed, []coffer.Occurrence{{Path: "old", First: 1, Last: 1}})
	})
}

// A node is what the model knows of a path.
type node struct {
	id      uint64
	content string
	keys    map[string]string
}

type model map[string]node

func (m model) read(o *coffer.Object) model {
	info, keys, children := testkit.Got(o.Info()), map[string]string{}, int64(0)
	for e, err := range o.Cursor().All() {
		keys[string(testkit.Got(e, err).Key)] = string(testkit.Got(e.Value()))
	}
	m[o.Path()] = node{info.ID, string(testkit.Got(o.Content())), keys}
	for child, err := range o.Children("") {
		m.read(testkit.Got(child, err))
		children++
	}
	if info.Children != children || info.Keys != int64(len(keys)) {
		panic("the counts of " + o.Path() + " are wrong")
	}
	return m
}

func (m model) links(id uint64) (n int64) {
	for _, node := range m {
		if node.id == id {
			n++
		}
	}
	return n
}

// states reads the snapshots, and then the current state.
func (p purged) states() (states []model, ids []string) {
	p.write(func(tx *coffer.Tx) {
		read := func(tx *coffer.Tx) {
			m := model{}.read(testkit.Got(tx.Root()))
			for name, n := range m {
				testkit.Equal(p, testkit.Got(testkit.Got(tx.Object(name)).Info()).Links, m.links(n.id))
			}
			states = append(states, m)
		}
		for _, s := range testkit.Got(tx.Snapshots()) {
			read(testkit.Got(tx.At(s.Ref())))
			ids = append(ids, fmt.Sprint(s.Number, s.ID, s.Parents()))
		}
		read(tx)
	})
	return states, ids
}

// purgeModel reports whether it removed anything.
func purgeModel(states []model, target, key string) (found bool) {
	marked := map[uint64]bool{}
	for _, m := range slices.Backward(states) {
		if key != "" {
			marked[m[target].id] = true
			for _, n := range m {
				if _, has := n.keys[key]; has && marked[n.id] {
					found = true
					delete(n.keys, key)
				}
			}
			continue
		}
		before := maps.Clone(m)
		for name := range before {
			for above := name; above != "."; above = path.Dir(above) {
				if above == target || marked[before[above].id] {
					found = true
					delete(m, name)
				}
			}
		}
		for _, n := range before {
			marked[n.id] = marked[n.id] || m.links(n.id) == 0
		}
	}
	return found
}

func TestPurgeAgainstAModel(t *testing.T) {
	for seed := range testkit.Rounds(6, 300) {
		p, r := newPurged(t, pager.Format1+seed%2), rand.New(rand.NewPCG(uint64(seed), 1))
		name := func() string { return string(rune('a' + r.IntN(3))) }
		somePath := func() string { return strings.Join([]string{name(), name(), name()}[r.IntN(3):], "/") }
		data := func() []byte { return []byte(text(uint64(r.IntN(3)), []int{10, 900, 20_000}[r.IntN(3)]) + name()) }
		play := func(tx *coffer.Tx) { // many of these are refused
			for range r.IntN(10) {
				switch r.IntN(14) {
				case 0:
					_ = tx.RemoveAll(somePath())
				case 1, 2, 3, 4:
					_ = tx.Rename(somePath(), somePath())
				case 5, 6:
					_ = tx.Link(somePath(), somePath())
				case 7, 8, 9:
					_ = tx.WriteFile(somePath(), []byte(text(r.Uint64(), len(data()))), 0o644) // like no other
				case 10, 11, 12:
					if o, err := tx.Create(somePath(), nil); err == nil {
						testkit.Must(t, o.Put([]byte(name()+name()[r.IntN(2):]), data()))
					}
				default:
					_, _ = tx.RestoreSnapshot(fmt.Sprint(r.IntN(20)))
				}
			}
		}
		p.write(func(tx *coffer.Tx) {
			for range 20 {
				play(tx)
				testkit.Got(tx.CreateSnapshot(""))
			}
			testkit.Must(t, tx.DeleteSnapshot("7"))
		})
		for range 4 {
			p.write(play)
			if r.IntN(2) == 0 {
				p.write(func(tx *coffer.Tx) { _, _ = tx.RestoreSnapshot(fmt.Sprint(r.IntN(20))) })
			}
			want, wantIDs := p.states()
			target, key := somePath(), name()[r.IntN(2):]
			var err error
			if key == "" {
				_, err = p.Purge(t.Context(), target, nil)
			} else {
				_, err = p.PurgeKey(t.Context(), target, []byte(key), nil)
			}
			if !purgeModel(want, target, key) {
				testkit.WantErr(t, err, fs.ErrNotExist)
				continue
			}
			testkit.Must(t, err)
			got, ids := p.states()
			if !slices.Equal(ids, wantIDs) || fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("seed %d: purging %q, key %q, left other states than the model's", seed, target, key)
			}
		}
		testkit.Equal(t, len(testkit.Got(p.Check(t.Context(), nil))), 0)
	}
}
