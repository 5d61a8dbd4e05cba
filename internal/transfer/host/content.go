package host

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/stdio"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// maxUnsized bounds a file whose size is untrue. Some in /proc have no end.
const maxUnsized = 1 << 30

// clockTick is the longest that a kernel's clock for file times stands still.
const clockTick = 11 * time.Millisecond

// NamesDescriptor recognizes the names of open files, such as a shell gives for <(command).
func NamesDescriptor(path string) bool {
	return (strings.HasPrefix(path, "/dev/") || strings.HasPrefix(path, "/proc/")) &&
		regexp.MustCompile(`^/(dev/std(in|out|err)|(dev|proc/[^/]+)/fd/\d+)$`).MatchString(path)
}

// Open implements [vfs.Node].
func (n *Node) Open() (vfs.Content, error) { return n.OpenLive(context.Background()) }

// SizeUnsure implements [vfs.LiveNode].
func (n *Node) SizeUnsure() bool { return n.info.sizeUnsure }

// OpenLive implements [vfs.LiveNode].
func (n *Node) OpenLive(ctx context.Context) (vfs.Content, error) {
	if n.tree.stream != nil {
		return n.openStream(ctx)
	}
	f, err := n.openFile()
	if err != nil {
		return nil, err
	}
	n.file = f
	c := &content{file: f, node: n}
	if err = n.Refresh(); err == nil && n.info.sizeUnsure && !endsAt(f, n.info.Size) && !n.Changed() {
		err = c.readUnsized(ctx)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Refresh implements [vfs.LiveNode].
func (n *Node) Refresh() error {
	now := time.Now()
	stat, err := n.file.Stat()
	if err == nil && modeOf(stat).Type() != n.info.Mode.Type() {
		err = errors.New("it changed its type meanwhile")
	}
	if err != nil {
		return n.wrap("open", err)
	}
	n.describe(stat, now)
	// A write in the same tick as the last one would leave no trace, so let that pass.
	if age := now.Sub(changeTime(stat)); age.Abs() < clockTick && !n.info.sizeUnsure {
		time.Sleep(clockTick - max(age, 0))
	}
	return nil
}

// Changed implements [vfs.LiveNode].
func (n *Node) Changed() bool {
	if n.info.setAside {
		return false
	}
	stat, err := n.file.Stat()
	return err != nil || stateOf(stat) != n.info.state
}

// endsAt reports whether a file has the size that it claims.
func endsAt(f *fileHandle, size int64) bool {
	if size == 0 {
		return false // reading it all costs no more than trying
	}
	n, err := f.ReadAt(make([]byte, 2), size-1)
	return n == 1 && errors.Is(err, io.EOF)
}

// A content is an open file of the host.
type content struct {
	file  *fileHandle
	node  *Node
	spool *vfs.Spool // all of it, if its size was untrue
}

func (c *content) readUnsized(ctx context.Context) error {
	c.spool = new(vfs.Spool)
	err := c.spool.Fill(ctx, io.LimitReader(c.file, maxUnsized+1))
	if c.spool.Size() > maxUnsized {
		err = fault.Errorf("%w: its size is untrue, and it goes on past 1 GiB; pipe it into `coffer cp -`", coffer.ErrTooLarge)
	}
	c.node.holds(c.spool)
	return c.node.wrap("read", err)
}

// holds describes the node by content that was read to its end.
func (n *Node) holds(spool *vfs.Spool) {
	n.info.Size, n.info.Fingerprint, n.info.sparse, n.info.setAside = spool.Size(), 0, false, true
}

func (c *content) ReadAt(p []byte, off int64) (n int, err error) {
	if c.spool != nil {
		n, err = c.spool.ReadAt(p, off)
	} else {
		n, err = c.file.ReadAt(p, off)
	}
	if errors.Is(err, io.EOF) {
		return n, err
	}
	return n, c.node.wrap("read", err)
}

func (c *content) Close() error {
	if c.node.file = nil; c.spool != nil {
		c.spool.Close()
	}
	return c.node.wrap("close", c.file.Close())
}

func (c *content) Extents() iter.Seq2[coffer.Extent, error] {
	if !c.node.info.sparse {
		return vfs.Whole(c.node.info.Size)
	}
	return dataExtents(c.file, c.node.info.Size)
}

// A stream is a pipe or a terminal that stands for a file. It is read when it is
// first opened, and kept for as long as its tree.
type stream struct {
	vfs.Spool
	read bool
	err  error
}

// Close leaves the content for the next reader.
func (*stream) Close() error { return nil }

// becomeStream makes the top of a tree the file that its bytes will give.
func (n *Node) becomeStream() {
	meta := coffer.Meta{Mode: 0o600, ModTime: time.Now(), UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}
	n.tree.stream, n.info = new(stream), status{Name: n.info.Name, Meta: meta, Links: 1, sizeUnsure: true}
}

func (n *Node) openStream(ctx context.Context) (vfs.Content, error) {
	s := n.tree.stream
	if !s.read {
		s.read = true
		var f *os.File
		if f, s.err = os.OpenFile(n.tree.path, os.O_RDONLY|openFlags, 0); s.err == nil {
			s.err = s.Fill(ctx, stdio.Interruptible(ctx, f))
			f.Close()
		}
		n.holds(&s.Spool)
	}
	if s.err != nil {
		return nil, n.wrap("read", s.err)
	}
	return s, nil
}

func isStream(mode fs.FileMode) bool {
	return mode&(fs.ModeNamedPipe|fs.ModeSocket|fs.ModeDevice) != 0
}
