package nulib2

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/nufx"
)

const nameColumn = 27

var formatAbbreviations = [...]string{"unc", "squ", "lz1", "lz2", "u12", "u16", "dfl", "bzp", "zx0"}

func (s *session) listNames() error {
	return s.read(func(_ *reader, r *nufx.Record) error {
		s.say("%s", r.Name)
		return nil
	})
}

func (s *session) listDetails() error {
	in, err := s.open()
	if err != nil {
		return err
	}
	defer in.close() //nolint:errcheck // it was only read
	title := filepath.Base(s.archive)
	if s.archive == "-" {
		title = "<stdin>"
	}
	if in.BinaryII {
		return s.listBinaryII(in, title)
	}
	rule := strings.Repeat("-", 77)
	s.say(" %-15.15s Created:%s   Mod:%s     Recs:%5d", title, formatDate(in.Created), formatDate(in.Modified), in.Records)
	s.say("")
	s.say(" Name                        Type Auxtyp Archived         Fmat Size Un-Length")
	s.say("%s", rule)
	var totalSize, totalStored int64
	err = s.each(in.next, func(r *nufx.Record) error {
		size, stored, format := measure(r)
		totalSize, totalStored = totalSize+size, totalStored+stored
		s.say("%s %s %s  %s %5s  %8d", nameCell(r), typeCell(r), formatDate(r.Archived), format,
			fmt.Sprintf("%02d%%", percent(stored, size)), size)
		return nil
	})
	s.say("%s", rule)
	s.say(" Uncomp: %d  Comp: %d  %%of orig: %d%%", totalSize, totalStored, percent(totalStored, totalSize))
	return err
}

func (s *session) listBinaryII(in *reader, title string) error {
	rule := strings.Repeat("-", 71)
	if in.Records > 0 {
		s.say("%-59.59s Files:%5d", title, in.Records)
	} else {
		s.say("%s", title) // a pipe has not told the count yet
	}
	s.say("")
	s.say(" Name                        Type Auxtyp Modified         Fmat   Length")
	s.say("%s", rule)
	defer s.say("%s", rule)
	return s.each(in.next, func(r *nufx.Record) error {
		t, format := r.Threads[0], "unc"
		if t.Format == nufx.Squeeze {
			format = "squ"
		}
		s.say("%s %s %s  %s  %8d", nameCell(r), typeCell(r), formatDate(r.Modified), format, t.StoredSize)
		return nil
	})
}

// measure adds up the forks, and names the format of the last compressed one.
func measure(r *nufx.Record) (size, stored int64, format string) {
	format = formatAbbreviations[nufx.Stored]
	for _, t := range r.Forks() {
		if t.Format != nufx.Stored {
			if format = "???"; int(t.Format) < len(formatAbbreviations) {
				format = formatAbbreviations[t.Format]
			}
		}
		size, stored = size+t.Size(), stored+t.StoredSize
	}
	return size, stored, format
}

func percent(part, whole int64) int64 {
	if whole == 0 {
		return 100
	}
	return max(part*100/whole, 1)
}

func nameCell(r *nufx.Record) string {
	mark, name := ' ', []rune(linediff.Escape(r.Name))
	if r.IsLocked() {
		mark = '+'
	}
	if len(name) > nameColumn {
		name = append([]rune(".."), name[len(name)-nameColumn+2:]...)
	}
	return fmt.Sprintf("%c%-*s", mark, nameColumn, string(name))
}

func typeCell(r *nufx.Record) string {
	if disk := r.Thread(nufx.DiskImage); disk != nil {
		return fmt.Sprintf("Disk %-6s", fmt.Sprintf("%dk", disk.Size()/1024))
	}
	mark := '-' // no fork is stored
	for _, t := range r.Threads {
		if t.Kind == nufx.DataFork || t.Kind == nufx.Directory {
			mark = ' '
		}
	}
	if r.Thread(nufx.ResourceFork) != nil {
		mark = '+'
	}
	name := typeName(r.FileType)
	if r.FileType > 0xFF {
		name = "???"
	} else if name == "" {
		name = fmt.Sprintf("$%02X", r.FileType)
	}
	return fmt.Sprintf("%-3s%c $%04X ", name, mark, r.AuxType)
}

func formatDate(d nufx.Date) string {
	if d == (nufx.Date{}) {
		return "   [No Date]   "
	}
	t := d.In(time.UTC)
	if t.IsZero() {
		return "   <invalid>   "
	}
	return t.Format("02-Jan-06 15:04")
}
