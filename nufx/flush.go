package nufx

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// Action is the caller's answer to a failing [Source].
type Action int

const (
	// Abort fails the flush.
	Abort Action = iota
	// Skip drops all queued changes to that record and goes on. A stored record
	// stays as it was, and a new one is left out. A stored record that was
	// deleted to free the new one's path stays too.
	Skip
	// Retry writes that record again from the start.
	Retry
)

// FlushOptions adjust a flush. nil gives the defaults.
type FlushOptions struct {
	// InPlace changes the file itself if all changes are new records, updates
	// of names and comments within their room, or attributes. That saves
	// copying the archive, but a crash can damage it. If such a flush fails, it
	// is undone as far as the file allows and the Archive becomes read-only.
	InPlace bool
	// OnError decides what happens when a source of r fails. nil means Abort.
	// It must not change the archive.
	OnError func(r *Record, err error) Action
}

// Flush writes the queued changes and empties the queue, whether it succeeds or
// not. It writes a temporary file beside the archive, syncs it and renames it,
// so a failure leaves the archive as it was and ready for more changes; only if
// the new name cannot be synced does an error, which says so, follow a change.
// Wrappers are updated and leading junk is kept. An archive left with no
// records is removed.
func (a *Archive) Flush(ctx context.Context, opts *FlushOptions) error {
	if a.readOnly != nil {
		return a.readOnly
	}
	defer a.Abort()
	if a.queue.isEmpty() {
		return nil
	}
	if opts == nil {
		opts = new(FlushOptions)
	}
	if err := errors.Join(ctx.Err(), a.checkUnchanged()); err != nil {
		return err
	}
	w := &writer{ctx: ctx, buffer: bufio.NewReaderSize(nil, 64<<10), onError: opts.OnError}
	if opts.InPlace && a.fitsInPlace() {
		return a.flushInPlace(w)
	}
	return a.flushByRename(w)
}

// checkUnchanged refuses to overwrite what another program has written.
func (a *Archive) checkUnchanged() error {
	now, err := os.Stat(a.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if hostfile.Unchanged(a.stat, now) {
		return nil
	}
	return fault.Errorf("nufx: %w: another program changed %q; open it again", ErrConflict, a.path)
}

func (a *Archive) flushByRename(w *writer) error {
	temp, err := a.stage()
	if err != nil {
		return fmt.Errorf("nufx: cannot write beside %q: %w", a.path, err)
	}
	published := false
	defer func() {
		if !published {
			temp.Close()
		}
	}()
	w.out = output{file: temp, base: int64(len(a.layout.Prefix)) + wire.MasterSize}
	if err := a.writeAll(w); err != nil {
		return err
	}
	if len(w.placed) == 0 {
		return a.remove()
	}
	layout, head, err := a.finish(w)
	if err != nil {
		return err
	}
	if _, err := temp.WriteAt(head, 0); err != nil {
		return err
	}
	if err := errors.Join(temp.Sync(), w.ctx.Err(), a.checkUnchanged()); err != nil {
		return err
	}
	if err := a.publish(temp); err != nil {
		return err
	}
	published = true
	a.closeFile()
	a.adopt(layout, w.placed)
	return errors.Join(a.attach(temp), notDurable(temp.SyncName()))
}

// stage makes the archive's next file. A new archive's path may be a dangling link.
func (a *Archive) stage() (*hostfile.Staged, error) {
	if a.stat != nil {
		return hostfile.Stage(a.path, hostfile.Replace)
	}
	path, err := hostfile.Resolve(a.path)
	if err != nil {
		return nil, err
	}
	a.path = path
	return hostfile.Stage(path, hostfile.Create)
}

func notDurable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("nufx: the archive is changed, but a crash may undo that: %w", err)
}

// writeAll writes the stored records that remain, and then the new ones.
func (a *Archive) writeAll(w *writer) error {
	var deleted []*Record
	for i, r := range a.records {
		var err error
		if a.queue.copied == nil || a.queue.copied[i] == nil {
			err = w.keep(r)
		} else if d := a.queue.copied[i]; d.deleted {
			deleted = append(deleted, r)
		} else {
			err = w.write(d)
		}
		if err != nil {
			return err
		}
	}
	skipped, err := a.writeAdded(w)
	if err != nil {
		return err
	}
	for _, r := range deleted {
		// Skipping a replacement must not lose what it was to replace.
		if len(skipped) > 0 && skipped[FoldPath(r.Path)] {
			if err := w.keep(r); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeAdded writes the new records, and returns the FoldPath of those skipped.
func (a *Archive) writeAdded(w *writer) (skipped map[string]bool, err error) {
	skipped = map[string]bool{}
	for _, d := range a.queue.added {
		before := len(w.placed)
		if err := w.write(d); err != nil {
			return nil, err
		}
		if len(w.placed) == before {
			skipped[d.key] = true
		}
	}
	return skipped, nil
}

// finish ends the file after the last record. It returns the new layout, and
// the wrappers and master header that belong at offset 0.
func (a *Archive) finish(w *writer) (layout wire.Layout, head []byte, err error) {
	if w.out.offset() > maxArchiveSize {
		return layout, nil, fmt.Errorf("nufx: %w", errTooLarge)
	}
	layout = a.layout
	master := &layout.Master
	master.Records, master.Version, master.Modified = uint32(len(w.placed)), wire.MasterVersion, DateOf(time.Now())
	if a.end == 0 {
		master.Created = master.Modified
	}
	length := uint32(w.out.offset() - int64(len(layout.Prefix)))
	prefix, suffix := layout.Wrap(length)
	layout.Prefix = prefix
	_, _ = w.out.Write(suffix) // flush repeats any error
	if err := w.out.flush(); err != nil {
		return layout, nil, err
	}
	return layout, append(prefix, master.Encode(length)...), w.out.file.Truncate(w.out.offset())
}

// publish puts temp in the archive's place, or leaves the archive as it was.
func (a *Archive) publish(temp *hostfile.Staged) error {
	if runtime.GOOS == "windows" { // where not every filesystem can replace an open file
		a.closeFile()
	}
	if err := temp.Publish(); err != nil {
		return errors.Join(fmt.Errorf("nufx: cannot write %q: %w", a.path, err), a.reopen())
	}
	return nil
}

// remove deletes the archive's file, leaving a new, empty archive.
func (a *Archive) remove() error {
	if a.stat == nil {
		return nil
	}
	if err := a.checkUnchanged(); err != nil {
		return err
	}
	a.closeFile()
	if err := os.Remove(a.path); err != nil {
		return errors.Join(err, a.reopen())
	}
	a.stat = nil
	a.adopt(wire.Layout{}, nil)
	return notDurable(hostfile.SyncDir(os.Open, filepath.Dir(a.path)))
}

func (a *Archive) closeFile() {
	if a.file != nil {
		a.file.Close() // all that was written to it has been synced
		a.file = nil
	}
}

// reopen opens the path again after closeFile, if a file is expected there.
func (a *Archive) reopen() error {
	if a.stat == nil || a.file != nil {
		return nil
	}
	f, err := os.OpenFile(a.path, os.O_RDWR, 0)
	if err != nil {
		a.readOnly = fmt.Errorf("nufx: %w: %w", ErrReadOnly, err)
		return err
	}
	return a.attach(f)
}

// adopt makes what a flush wrote the archive's own list.
func (a *Archive) adopt(layout wire.Layout, placed []placement) {
	a.layout, a.end = layout, 0
	records := make([]*Record, len(placed))
	for i, p := range placed {
		r := p.record
		if r.offset = p.offset; p.header != nil {
			r.load(*p.header, p.offset, p.headerSize, p.threads)
			r.setName(p.name)
		}
		records[i], a.end = r, r.offset+r.size
	}
	a.setRecords(records)
}
