package coffer

import (
	"encoding/binary"
	"fmt"
	"io/fs"
	"sync"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// Lookups take shortcuts that depend on how the keys are spread.
func TestLookupsInKeysOfEveryShape(t *testing.T) {
	const count = 6000
	shapes := map[string]func(n int) []byte{
		"random":   func(n int) []byte { return testkit.Noise(uint64(n), 8) },
		"short":    func(n int) []byte { return []byte{byte(n >> 8), byte(n), 0}[:2+n%2] },
		"counters": func(n int) []byte { return binary.BigEndian.AppendUint64([]byte("id:"), uint64(n+60_000)) },
		"decimal":  func(n int) []byte { return fmt.Append(nil, n) },
		"skewed":   func(n int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)<<(n%3*20)|uint64(n%3)<<60) },
		"outliers": func(n int) []byte { return fmt.Appendf(nil, "%c%06d", "am z"[min(n/20, 1)+n/(2*count-20)*2], n) },
	}
	for _, cache := range []int64{512 << 10, 0} {
		db, _ := openTest(t, &Options{CacheSize: cache})
		update(t, db, func(tx *Tx) {
			for name, key := range shapes {
				for _, hashed := range []bool{false, true} {
					o := testkit.Got(tx.Create(fmt.Sprint(name, hashed), &ObjectOptions{Hashed: hashed, BlockSize: 512}))
					for n := 0; n < 2*count; n += 2 {
						testkit.Must(t, o.Put(key(n), key(n+1)))
					}
				}
			}
		})
		var readers sync.WaitGroup
		for name, key := range shapes {
			for _, path := range []string{name + "false", name + "true", name + "false"} {
				readers.Go(func() {
					tx := testkit.Got(db.Begin(false))
					defer tx.end()
					o := testkit.Got(tx.Object(path))
					for i := range 2 * count {
						n := i * 7 % (2 * count)
						if value, err := o.Get(key(n)); (err == nil) != (n%2 == 0) || err == nil && string(value) != string(key(n+1)) {
							t.Errorf("%s, key %d: %q, %v", path, n, value, err)
							return
						}
					}
				})
			}
		}
		readers.Wait()
	}
}

func TestAbsentKeysSeldomReadALeaf(t *testing.T) {
	db, path := openTest(t, nil)
	fillNumbered(t, db, "o", nil, 30_000)
	cold := testkit.Got(Open(path, &Options{ReadOnly: true}))
	defer cold.Close()
	view(t, cold, func(tx *Tx) {
		for n := 0; n < 30_000; n += 100 {
			testkit.WantErr(t, testkit.ErrOf(testkit.Got(tx.Object("o")).Get(append(numbered(n), 0))), fs.ErrNotExist)
		}
	})
	if misses := testkit.Got(cold.Stats()).CacheMisses; misses > 40 {
		t.Errorf("300 absent keys took %d reads", misses)
	}
}
