//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/tree"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/weave"
)

// update calls fn with the object "o" of the coffer c.cff, and makes both if need be.
func update(fn func(o *coffer.Object) error) error {
	db := testkit.Got(coffer.Open("c.cff", &coffer.Options{KeyOrders: map[string]coffer.KeyOrder{
		"long": func([]byte) []byte { return zeros(2*coffer.MaxSortedKeySize + 1) },
	}}))
	defer db.Close()
	return db.Update(func(tx *coffer.Tx) error { return fn(testkit.Got(tx.Create("o", nil))) })
}

func onObject(fn func(o *coffer.Object) error) func() error {
	return func() error { return update(fn) }
}

func filling(fn func(o *coffer.Object) error) func() { return func() { testkit.Check(update(fn)) } }

func newNamespace() *namespace.Namespace {
	return namespace.New(&namespace.Options{SystemFile: "names.cff"})
}

// copying returns all that a copy fails at or leaves out.
func copying(from, to string) func() error {
	return func() error {
		var skipped error
		options := &namespace.TransferOptions{Skipped: func(err error) { skipped = errors.Join(skipped, err) }}
		_, err := newNamespace().Copy(context.Background(), from, to, options)
		return errors.Join(err, skipped)
	}
}

func decodeBlock(level byte, e block.Entry) error {
	return testkit.ErrOf(tree.Decode(e.Append([]byte{level, 1})))
}

var cofferLimits = []limit{
	{name: "coffer/file size", class: coffer.ErrTooLarge, says: "largest size of a file",
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.File().WriteAt([]byte("xx"), math.MaxInt64-1)) })},
	{name: "coffer/content in one slice", class: coffer.ErrTooLarge, says: "open them as a File",
		prepare: filling(func(o *coffer.Object) error { return o.File().Truncate(coffer.MaxReadSize + 1) }),
		exceed:  onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Content()) })},
	{name: "coffer/value in one slice", class: coffer.ErrTooLarge, says: "open them as a File",
		prepare: filling(func(o *coffer.Object) error {
			return testkit.Got(o.CreateValue([]byte("k"))).Truncate(coffer.MaxReadSize + 1)
		}),
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Get([]byte("k"))) })},
	{name: "coffer/attribute's value", class: coffer.ErrTooLarge, says: "1073741824",
		exceed: onObject(func(o *coffer.Object) error { return o.SetAttr("a", zeros(coffer.MaxReadSize+1)) })},
	{name: "coffer/stack element", class: coffer.ErrTooLarge, says: "1073741824",
		exceed: onObject(func(o *coffer.Object) error { return o.Push(zeros(coffer.MaxReadSize + 1)) })},
	{name: "coffer/child's name", class: coffer.ErrTooLarge, says: "4096 bytes",
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Create(text(4097), nil)) })},
	{name: "coffer/attribute's name", class: coffer.ErrTooLarge, says: "4096 bytes",
		exceed: onObject(func(o *coffer.Object) error { return o.SetAttr(text(4097), nil) })},
	{name: "coffer/order's name", class: coffer.ErrTooLarge, says: "4096 bytes",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.ErrOf(o.Create("k", &coffer.ObjectOptions{KeyOrder: text(4097)}))
		})},
	{name: "coffer/sorted key", class: coffer.ErrTooLarge, says: "32768",
		exceed: onObject(func(o *coffer.Object) error { return o.Put(zeros(32<<10+1), nil) })},
	{name: "coffer/hashed key", class: coffer.ErrTooLarge, says: "16777216",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.Got(o.Create("k", &coffer.ObjectOptions{Hashed: true})).Put(zeros(16<<20+1), nil)
		})},
	{name: "coffer/sort key", class: coffer.ErrTooLarge, says: "65536",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.Got(o.Create("k", &coffer.ObjectOptions{KeyOrder: "long"})).Put([]byte("k"), nil)
		})},
	{name: "coffer/block size", class: fs.ErrInvalid, says: "512 to 65536",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.ErrOf(o.Create("k", &coffer.ObjectOptions{BlockSize: 128 << 10}))
		})},
	{name: "coffer/snapshot's name", class: fs.ErrInvalid, says: "255 bytes",
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Tx().CreateSnapshot(text(256))) })},
	{name: "coffer/attributes together", long: true, class: coffer.ErrTooLarge, says: "256 MiB",
		prepare: filling(func(o *coffer.Object) (err error) {
			for i := range 17 {
				err = errors.Join(err, o.SetAttr(fmt.Sprint("user.", i), []byte(text(16<<20))))
			}
			return err
		}),
		exceed: copying("c.cff/", "out.tar/")},
	{name: "coffer/declared expansion", class: coffer.ErrDamaged, says: "decompress",
		exceed: func() error {
			return testkit.ErrOf(new(pager.Header).Codec().Decode(new(pager.Header).Codec().Encode(nil, pager.Frame, zeros(pager.MaxDecoded+1)).Data))
		}},
	{name: "coffer/hidden expansion", class: coffer.ErrDamaged, says: "decompress",
		exceed: func() error {
			codec := new(pager.Header).Codec().Encode(nil, pager.Frame, zeros(1000)).Data[:1]
			return testkit.ErrOf(new(pager.Header).Codec().Decode(append(binary.AppendUvarint(codec, 1000), zstdBomb(0, 4<<30)...)))
		}},
	{name: "coffer/patch's result", class: coffer.ErrDamaged, says: "patch is malformed",
		exceed: func() error { return testkit.ErrOf(patch.Apply(nil, nil, patch.Encode(zeros(patch.MaxSize+1), nil))) }},
	{name: "coffer/chain of patches", class: coffer.ErrDamaged, says: "longer than 32",
		exceed: onObject(func(o *coffer.Object) error {
			const frames = 100_000
			tx := schema.StateOf(o.Tx().FS()).Map.Tx()
			extent := tx.Codec().Encode(nil, pager.Frame, patch.Encode([]byte("x"), nil)).Data
			for n := range uint64(frames) {
				testkit.Check(tx.PutFrame(store.NewFrame{Number: n + 1, Extent: extent, Base: store.Ref{Frame: n, Length: 1}}))
			}
			return testkit.ErrOf(tx.Frame(frames))
		})},
	{name: "coffer/snapshot's message", class: coffer.ErrTooLarge, says: "65536 bytes",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.ErrOf(o.Tx().CreateSnapshotWith(&coffer.SnapshotOptions{Message: text(coffer.MaxMessageSize + 1)}))
		})},
	{name: "coffer/entry", class: coffer.ErrDamaged, says: "malformed",
		prepare: func() { testkit.Check(decodeBlock(0, block.Entry{Value: zeros(block.MaxEntry)})) },
		exceed:  func() error { return decodeBlock(0, block.Entry{Value: zeros(block.MaxEntry + 1)}) }},
	{name: "coffer/height", class: coffer.ErrDamaged, says: "malformed",
		prepare: func() { testkit.Check(decodeBlock(64, block.Entry{Value: zeros(pager.PtrSize)})) },
		exceed:  func() error { return decodeBlock(65, block.Entry{Value: zeros(pager.PtrSize)}) }},

	{name: "paths/length", class: coffer.ErrTooLarge, says: "16384 bytes",
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Create(strings.Repeat("d/", 1<<20), nil)) })},
	{name: "paths/depth of a walk", long: true, class: coffer.ErrTooLarge, says: "16384 bytes",
		prepare: filling(func(o *coffer.Object) (err error) {
			for range coffer.MaxPathSize {
				err = errors.Join(err, testkit.ErrOf(o.Tx().Create("top", nil)), o.Tx().Rename("o", "top/o"), o.Tx().Rename("top", "o"))
			}
			return err
		}),
		exceed: onObject(func(o *coffer.Object) error { return o.Tx().RemoveAll("o") })},
	{name: "paths/link's target", class: coffer.ErrTooLarge, says: "65536 bytes",
		exceed: onObject(func(o *coffer.Object) error { return o.Tx().Symlink(text(64<<10+1), "l") })},
	{name: "paths/links followed", class: fs.ErrInvalid, says: "levels of symbolic links",
		prepare: filling(func(o *coffer.Object) error { return o.Tx().Symlink(strings.Repeat("o/../", 13_000)+"l", "l") }),
		exceed:  onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.Tx().Object("l")) })},
	{name: "paths/defined names", class: coffer.ErrTooLarge, says: "64 defined names",
		exceed: func() error {
			ns := newNamespace()
			for i := range 65 {
				testkit.Check(ns.Define(context.Background(), namespace.Process, fmt.Sprint("n", i), fmt.Sprint("n", i+1)))
			}
			return testkit.ErrOf(ns.Resolve("n0"))
		}},

	{name: "history/note", class: coffer.ErrTooLarge, says: "16777216 bytes",
		exceed: onObject(func(o *coffer.Object) error {
			return testkit.ErrOf(o.History().Add(nil, &coffer.ChangeOptions{Message: text(16 << 20), Author: "a"}))
		})},
	{name: "history/view's name", class: coffer.ErrTooLarge, says: "4096 bytes",
		prepare: filling(func(o *coffer.Object) error { return testkit.ErrOf(o.History().Add([]byte("a\n"), nil)) }),
		exceed:  onObject(func(o *coffer.Object) error { return o.History().SetView(text(4097), weave.SetOf(1)) })},
	{name: "history/version", class: weave.ErrTooLarge, says: "256 MiB",
		exceed: onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.History().Add(zeros(weave.MaxTextSize+1), nil)) })},
	{name: "history/earlier content", class: weave.ErrTooLarge, says: "256 MiB",
		prepare: filling(func(o *coffer.Object) error { return o.File().Truncate(1 << 40) }),
		exceed:  onObject(func(o *coffer.Object) error { return testkit.ErrOf(o.History().Add([]byte("a\n"), nil)) })},
}
