//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
)

const (
	// maxTouched bounds the objects that have a change time of their own.
	maxTouched = 1 << 19

	rootObject = 1
)

// changeTimes supplies the change times that a coffer does not store. Programs
// skip a file whose change time is as it was, so one may move without a change,
// but must never stay with one.
type changeTimes struct {
	mounted     time.Time
	all         time.Time        // when any object may last have changed unseen
	touched     map[uint64]int64 // the objects changed since, and when, in Unix nanoseconds
	rootIsDated bool             // the root's stored time has been set through the mount
}

func newChangeTimes() changeTimes {
	now := time.Now()
	return changeTimes{mounted: now, all: now, touched: map[uint64]int64{}}
}

func (c *changeTimes) touchAll() {
	c.all, c.touched = time.Now(), map[uint64]int64{}
}

func (c *changeTimes) touch(object uint64) {
	if len(c.touched) >= maxTouched {
		c.touchAll()
	}
	c.touched[object] = time.Now().UnixNano()
}

func (c *changeTimes) of(k key) time.Time {
	if k.snapshot != 0 {
		return c.mounted
	}
	if at, found := c.touched[k.object]; found {
		return time.Unix(0, at)
	}
	return c.all
}

// modified returns an object's modification time. A root has none until it is
// given one, or a child.
func (c *changeTimes) modified(info *coffer.Info) time.Time {
	if info.ID == rootObject && info.Children == 0 && !c.rootIsDated && info.ModTime.Equal(time.Unix(0, 0)) {
		return c.mounted
	}
	return info.ModTime
}

func setChangeTime(a *fuse.Attr, t time.Time) { a.SetTimes(nil, nil, &t) }

// touch moves a node's change time.
func (f *fileSystem) touch(n *node) {
	setChangeTime(&n.attr, time.Now())
	switch {
	case n.snapshot != 0:
	case n.gone:
		delete(f.times.touched, n.object)
	default:
		f.times.touch(n.object)
		setChangeTime(&n.attr, f.times.of(n.key))
	}
}
