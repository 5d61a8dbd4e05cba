package nufx

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx/internal/codec"
)

const (
	nameRoom    = 32 // the least that GS/ShrinkIt reserves
	commentRoom = 200

	// NufxLib refuses records with more.
	maxWrittenThreads = 16
	maxWrittenOptions = 196
)

// AddRecord queues a new record, with a name thread and nothing else. If it
// gets no contents it becomes an empty file. A zero attrs.Archived means now.
// It fails with [fs.ErrExist] if the path would be taken after the flush: to
// replace a record, delete it first.
func (a *Archive) AddRecord(path string, attrs Attributes) (*Record, error) {
	n, err := nameForPath(path, defaultSeparator)
	if err != nil {
		return nil, err
	}
	return a.add(n, func(d *draft) error { return d.setAttributes(attrs.stamped()) })
}

// AddFile queues a fork, a disk image or a [Directory] under path. It makes a
// record as AddRecord does, or joins one queued under that path since the last
// flush. A data fork always sets the record's attributes; a resource fork does
// so only while the record has no data fork.
func (a *Archive) AddFile(path string, attrs Attributes, kind Kind, src Source) (*Record, error) {
	n, err := nameForPath(path, defaultSeparator)
	if err != nil {
		return nil, err
	}
	if !kind.isData() && kind != Directory {
		return nil, fault.Errorf("nufx: %q: %w: a %v is not a file's contents; use AddThread", path, fs.ErrInvalid, kind)
	}
	edit := func(d *draft) error {
		if kind != ResourceFork || d.find(DataFork) == nil {
			if err := d.setAttributes(attrs.stamped()); err != nil {
				return err
			}
		}
		return d.addThread(kind, src)
	}
	d := a.queue.addedPath[FoldPath(n.path())]
	if d == nil {
		return a.add(n, edit)
	}
	if slices.ContainsFunc(d.slots, func(s slot) bool { return s.kind.excludes(kind) }) {
		return nil, fmt.Errorf("nufx: %q: %w: it was just added, and cannot take this %v too", path, fs.ErrExist, kind)
	}
	if err := a.change(d.record, edit); err != nil {
		return nil, err
	}
	return d.record, nil
}

func (a Attributes) stamped() Attributes {
	if a.Archived == (Date{}) {
		a.Archived = DateOf(time.Now())
	}
	return a
}

// CopyRecord queues a copy of a record of any archive, with all its attributes
// and with its threads as they are stored. An empty path keeps its name. The
// archive of from must stay open until the flush.
func (a *Archive) CopyRecord(path string, from *Record) (*Record, error) {
	if from == nil || from.index == notStored {
		return nil, fmt.Errorf("nufx: the record to copy is not in an archive: %w", fs.ErrNotExist)
	}
	n := from.name
	if path != "" {
		var err error
		if n, err = nameForPath(path, n.separator); err != nil {
			return nil, err
		}
	} else if n.text == "" {
		n.text = unnamed
	}
	return a.add(n, func(d *draft) error {
		d.header, d.verbatim = from.header, true
		if from.archive.layout.PlainBinary2 {
			d.header.Version = versionExpandedCRC
		}
		d.setName(n)
		for _, s := range newDraft(from).slots {
			if s.isImplied() {
				d.slots = append(d.slots, slot{kind: s.kind})
			} else if s.kind != Filename {
				d.slots = append(d.slots, slot{kind: s.kind, source: FromThread(s.old)})
			}
		}
		if path != "" {
			return d.checkDiskName()
		}
		return nil
	})
}

// Delete queues the removal of a record. A record that was added or changed
// since the last flush cannot be deleted.
func (a *Archive) Delete(r *Record) error {
	return a.change(r, func(d *draft) error {
		if d.modified {
			return r.errorf("%w: it has queued changes; flush or abort before deleting it", ErrConflict)
		}
		d.deleted = true
		return nil
	})
}

// Rename queues a new path for a record. It updates the name thread if that
// has the room, and otherwise replaces it.
func (a *Archive) Rename(r *Record, path string) error {
	return a.change(r, func(d *draft) error {
		n, err := nameForPath(path, d.name.separator)
		if err != nil {
			return err
		}
		d.setName(n)
		return d.checkDiskName()
	})
}

// SetAttributes queues new attributes for a record. A disk image keeps its
// AuxType, which is its size.
func (a *Archive) SetAttributes(r *Record, attrs Attributes) error {
	return a.change(r, func(d *draft) error { return d.setAttributes(attrs) })
}

// SetComment queues a comment for a record. It updates the comment thread if
// there is one with the room, and otherwise makes one.
func (a *Archive) SetComment(r *Record, text string) error {
	return a.change(r, func(d *draft) error {
		roman := encodeText(lineEndsToCR.Replace(text))
		d.setText(Comment, roman, commentRoom)
		return d.checkRoom(len(roman))
	})
}

// AddThread queues a new thread for a stored or queued record. A record may
// have one name, and either one disk image, or one fork of each kind, or a
// [Directory] thread; deleted threads do not count. A name or a comment needs
// [FromText], and a new name thread removes any name from the record's header.
// A disk image needs a name with no directory, and whole 512-byte blocks.
func (a *Archive) AddThread(r *Record, kind Kind, src Source) error {
	return a.change(r, func(d *draft) error { return d.addThread(kind, src) })
}

// DeleteThread queues the removal of a thread that has no queued update. A
// record left with no threads is removed by the flush.
func (a *Archive) DeleteThread(t *Thread) error {
	return a.changeThread(t, func(d *draft, s *slot) error {
		if s.updated {
			return t.record.errorf("%w: its %v has a queued update; flush or abort before deleting it", ErrConflict, t.Kind)
		}
		wasName := s == d.find(Filename)
		if s.deleted = true; wasName {
			return d.fallBackToNextName()
		}
		return nil
	})
}

// UpdateThread queues new text, converted as by [FromText], for a stored name
// or comment. It fails with [ErrNoRoom] if that is longer than t.StoredSize. A
// name is given as in [Record.Name]; one in the record's header stays there.
func (a *Archive) UpdateThread(t *Thread, text string) error {
	return a.changeThread(t, func(d *draft, s *slot) error {
		if !t.Kind.isPresized() {
			return t.record.errorf("%w: its %v is not pre-sized; delete it and add another", fs.ErrInvalid, t.Kind)
		}
		s.source, s.updated = FromText(text, 0).as(t.Kind), true
		if need := len(s.source.text); int64(need) > t.StoredSize {
			return t.record.errorf("%w: the %v needs %d bytes and has %d; delete it and add another", ErrNoRoom, t.Kind, need, t.StoredSize)
		}
		if s == d.find(Filename) {
			return d.takeName(s.source.text)
		}
		return nil
	})
}

func (a *Archive) changeThread(t *Thread, edit func(*draft, *slot) error) error {
	if t == nil {
		return a.change(nil, nil)
	}
	return a.change(t.record, func(d *draft) error {
		s, err := d.slotOf(t)
		if err != nil {
			return err
		}
		return edit(d, s)
	})
}

// as returns text in the form that a thread of that kind stores.
func (s Source) as(kind Kind) Source {
	if kind == Comment {
		s.text = lineEndsToCR.Replace(s.text)
	} else {
		s.room = max(s.room, nameRoom)
	}
	s.room = max(s.room, len(s.text))
	return s
}

func (d *draft) setAttributes(attrs Attributes) error {
	if size := len(attrs.OptionList); size > max(maxWrittenOptions, len(d.header.Options)) {
		return d.record.errorf("%w: an option list of %d bytes is past the limit of %d", fs.ErrInvalid, size, maxWrittenOptions)
	}
	if d.find(DiskImage) != nil {
		attrs.AuxType, d.header.Storage = d.header.AuxType, blockSize(&d.header)
	}
	if len(attrs.OptionList) != len(d.header.Options) {
		d.header.Version, d.header.Spare = max(d.header.Version, 1), nil
	}
	wasBadMac := isBadMac(&d.header)
	if attrs.storeIn(&d.header); wasBadMac && !isBadMac(&d.header) {
		d.header.Separator = defaultSeparator
	}
	return nil
}

func (d *draft) addThread(kind Kind, src Source) error {
	r, live := d.record, 0
	for i := range d.slots {
		switch s := &d.slots[i]; {
		case s.deleted:
		case !s.kind.excludes(kind):
			live++
		case s.isImplied():
			s.deleted = true
		default:
			return r.errorf("%w: it cannot take a %v while it has a %v", ErrConflict, kind, s.kind)
		}
	}
	switch {
	case live >= maxWrittenThreads:
		return r.errorf("%w: it has reached the limit of %d threads", fs.ErrInvalid, maxWrittenThreads)
	case src.isText != kind.isPresized() && (src.raw == nil || kind == Filename):
		return r.errorf("%w: names and comments, and nothing else, come from FromText", fs.ErrInvalid)
	case src.raw != nil && src.raw.Format != Stored && !kind.isData():
		return r.errorf("%w: a %v cannot be compressed", fs.ErrInvalid, kind)
	case !codec.Supported(uint16(src.format)):
		return r.errorf("cannot compress with %v: %w", src.format, errors.ErrUnsupported)
	}
	if src.isText {
		src = src.as(kind)
	}
	d.slots = append(d.slots, slot{kind: kind, source: src})
	if err := d.checkRoom(src.room); err != nil {
		return err
	}
	switch kind {
	case Filename:
		d.header.Name = nil
		return d.takeName(src.text)
	case DiskImage:
		return d.checkDiskName()
	}
	return nil
}

// takeName notes the text of the record's first name thread.
func (d *draft) takeName(text string) error {
	d.name.text = text
	if err := d.name.check(); err != nil {
		return err
	}
	return d.checkDiskName()
}

// fallBackToNextName finds the name that counts once the first name thread is deleted.
func (d *draft) fallBackToNextName() error {
	switch next := d.find(Filename); {
	case next == nil:
		d.name.text = string(d.header.Name)
	case next.source.isText:
		d.name.text = next.source.text
	default:
		text, err := readName(d.record.archive.src, next.old)
		d.name.text = string(text)
		return err
	}
	return nil
}

func (d *draft) checkDiskName() error {
	if path := d.name.path(); d.find(DiskImage) != nil && strings.Contains(path, "/") {
		return fmt.Errorf("nufx: %q: %w: a disk image cannot be in a directory", path, fs.ErrInvalid)
	}
	return nil
}

func (d *draft) checkRoom(room int) error {
	if room > maxComment {
		return d.record.errorf("%w: %d bytes of text are past the limit of %d", fs.ErrInvalid, room, maxComment)
	}
	return nil
}
