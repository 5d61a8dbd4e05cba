package whole

import (
	"bytes"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// formatOf returns the format of a coffer that must hold a chronicle.
func (c *chronicle) formatOf(image []byte) int {
	db := testkit.Got(open("upgraded", crash.New(image), nil))
	defer db.Close()
	c.verify(db)
	return testkit.Got(db.Stats()).FormatVersion
}

func TestUpgradeStoresDifferences(t *testing.T) {
	c := newChronicle(t, 1)
	c.sizes = map[fact]int{{"often", "content", ""}: 50 << 10, {"often", "key", "large"}: 50 << 10}
	disk := crash.New(c.image(pager.Format1, 10))
	db := testkit.Got(open("test", disk, nil))
	testkit.Must(t, db.Upgrade(t.Context(), nil), db.Close())
	if image := disk.Image(nil); c.formatOf(image) != pager.FormatVersion || len(image) > 160<<10 {
		t.Errorf("ten versions of 100 KiB take %d bytes", len(image))
	}
}

// Each call finds the disk full in turn, and the power is cut or the process killed there too.
func TestUpgradeLeavesTheOldFileOrTheNew(t *testing.T) {
	testkit.SkipIfShort(t)
	c := newChronicle(t, 2)
	old, rng, failures := c.image(pager.Format1, 3), rand.New(rand.NewPCG(1, 12)), 0
	for failAt, failed := 0, true; failed; failAt++ {
		disk, calls := crash.New(old), 0
		db := testkit.Got(open("test", disk, nil))
		var images [][]byte
		disk.Before = func(op crash.Op) error {
			if op == crash.Read && !testkit.Long() {
				return nil
			}
			if calls++; calls-1 != failAt {
				return nil
			}
			images = append(images, disk.Image(nil), disk.Image(rng))
			return syscall.ENOSPC
		}
		err := db.Upgrade(t.Context(), nil)
		disk.Before, failed = nil, calls > failAt
		_ = db.Close()
		format := c.formatOf(disk.Image(nil))
		if err != nil {
			testkit.WantErr(t, err, syscall.ENOSPC)
			failures++
		}
		if err == nil && format != pager.FormatVersion || err != nil && format != pager.Format1 && !testkit.Long() {
			t.Fatalf("call %d: the error is %v, and the format %d", failAt, err, format)
		}
		for _, image := range append(images, disk.Image(rng)) {
			c.formatOf(image)
		}
	}
	if failures < 10 {
		t.Errorf("only %d calls failed", failures)
	}
}

func TestUpgradeRefusesDamage(t *testing.T) {
	c := newChronicle(t, 3)
	image := c.image(pager.Format1, 3)
	image[bytes.Index(image, []byte(c.states[1][fact{"often", "content", ""}]))]++
	disk := crash.New(image)
	db := testkit.Got(open("test", disk, nil))
	defer db.Close()
	testkit.WantErrText(t, db.Upgrade(t.Context(), nil), coffer.ErrDamaged, "salvage")
	testkit.Equal(t, disk.Image(nil), image)
	c.delete(db, 1)
	testkit.Must(t, db.Upgrade(t.Context(), nil))
	c.verify(db)
}
