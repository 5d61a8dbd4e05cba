package store

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/testkit"
)

// The chain is written at once, as taking its snapshots one by one would take minutes.
func TestWorkStaysBoundedAmongManySnapshots(t *testing.T) {
	testkit.SkipIfShort(t)
	const snapshots, keys = 100_000, 1000
	key := func(n uint64) []byte { return fmt.Appendf(nil, "\x13key%04d", n%keys) }
	place := storage.Memory()
	work := func(fn func(*Tx)) Counters {
		s := testkit.Got(Open(t.Context(), place, true, 256<<20, nil))
		defer s.Close()
		tx := testkit.Got(s.Write(t.Context()))
		fn(tx)
		testkit.Must(t, tx.Commit())
		return s.Counters()
	}
	work(func(tx *Tx) {
		for n := range uint64(keys) {
			testkit.Must(t, tx.Main.Put(block.Entry{Key: key(n)}))
		}
		testkit.Got(tx.CreateSnapshot(Snapshot{}))
		testkit.Got(tx.CreateSnapshot(Snapshot{Number: snapshots}))
		c := testkit.Got(tx.chainOf(1))
		for n := uint64(1); n < snapshots; n++ {
			tx.putSnapshot(Snapshot{Number: n, thin: true})
			c.versions.set(block.Entry{Key: versionKey(key(n), n), Value: fmt.Append([]byte{0}, n)})
			c.versions.set(block.Entry{Key: listKey(key(n), n)})
		}
		testkit.Must(t, tx.saveChain(c))
	})
	before := func(tx *Tx, number uint64) Snapshot { return testkit.Got(tx.SnapshotBefore(number)) }
	for name, fn := range map[string]func(*Tx){
		"opening":            func(*Tx) {},
		"finding the newest": func(tx *Tx) { before(tx, math.MaxUint64) },
		"reading an old one": func(tx *Tx) {
			testkit.Equal(t, string(testkit.Got(tx.At(before(tx, 6)).payload(key(2))).Value), "1002")
		},
		"taking one": func(tx *Tx) {
			testkit.Must(t, tx.Main.Delete(key(1)), testkit.ErrOf(tx.CreateSnapshot(Snapshot{})))
		},
		"deleting one in the middle": func(tx *Tx) { testkit.Must(t, tx.DeleteSnapshots(before(tx, snapshots/2))) },
		"deleting the oldest":        func(tx *Tx) { testkit.Must(t, tx.DeleteSnapshots(before(tx, 2))) },
		"deleting the newest":        func(tx *Tx) { testkit.Must(t, tx.DeleteSnapshots(before(tx, math.MaxUint64))) },
	} {
		start := time.Now()
		used := work(fn)
		if t.Logf("%s: %d bytes read, %d written, %v", name, used.BytesRead, used.BytesWritten, time.Since(start)); used.BytesRead+used.BytesWritten > 300<<10 {
			t.Errorf("%s is too much work", name)
		}
	}
}
