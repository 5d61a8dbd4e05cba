package nulib2

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx"
)

// reader is an archive being read, from a file or a pipe.
type reader struct {
	nufx.Info
	next  func() (*nufx.Record, error)
	close func() error
}

func (s *session) open() (*reader, error) {
	r, err := s.openAny()
	if err == nil && s.has('b') && !r.BinaryII {
		_ = r.close()
		return nil, fault.Errorf("%s has no Binary II header; leave out the modifier b", s.archive)
	}
	return r, s.nameArchive(err)
}

func (s *session) edit() (*nufx.Archive, error) {
	a, err := nufx.Edit(s.archive)
	return a, s.nameArchive(err)
}

func (s *session) nameArchive(err error) error {
	if errors.Is(err, nufx.ErrFormat) {
		return fmt.Errorf("%s is %w", s.archive, nufx.ErrFormat)
	}
	return err
}

func (s *session) openAny() (*reader, error) {
	opts := &nufx.Options{BinaryII: s.has('b'), OnDamage: s.fail}
	if s.archive == "-" {
		return openStream(io.NopCloser(s.stdin), opts)
	}
	if info, err := os.Stat(s.archive); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		f, err := os.Open(s.archive)
		if err != nil {
			return nil, err
		}
		return openStream(f, opts)
	}
	a, err := nufx.Open(s.archive, opts)
	if err != nil {
		return nil, err
	}
	r := &reader{Info: a.Info(), next: iterate(a.Records()), close: a.Close}
	if r.BinaryII {
		r.Records = len(a.Records())
	}
	return r, nil
}

func openStream(in io.ReadCloser, opts *nufx.Options) (*reader, error) {
	stream, err := nufx.NewStream(in, opts)
	if err != nil {
		in.Close()
		return nil, err
	}
	return &reader{Info: stream.Info(), next: stream.Next, close: in.Close}, nil
}

func iterate(records []*nufx.Record) func() (*nufx.Record, error) {
	return func() (r *nufx.Record, err error) {
		if len(records) == 0 {
			return nil, io.EOF
		}
		r, records = records[0], records[1:]
		return r, nil
	}
}

// read opens the archive and visits the records that were asked for.
func (s *session) read(visit func(*reader, *nufx.Record) error) error {
	in, err := s.open()
	if err != nil {
		return err
	}
	defer in.close() //nolint:errcheck // it was only read
	return s.each(in.next, func(r *nufx.Record) error { return visit(in, r) })
}

// each visits the records that were asked for. An error from visit stops it;
// damage and names that match nothing only make the run fail.
func (s *session) each(next func() (*nufx.Record, error), visit func(*nufx.Record) error) error {
	matched := make(map[string]bool, len(s.names))
	for _, name := range s.names {
		matched[nufx.FoldPath(name)] = false
	}
	for {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		r, err := next()
		if errors.Is(err, io.EOF) {
			break
		} else if errors.Is(err, nufx.ErrDamaged) {
			s.fail(err)
			continue
		} else if err != nil {
			return err
		}
		if len(s.names) == 0 || s.match(r, matched) {
			if err := visit(r); err != nil {
				return err
			}
		}
	}
	for _, name := range s.names {
		if !matched[nufx.FoldPath(name)] {
			s.fail(fault.Errorf("no record matches %s; -t lists the names", name))
		}
	}
	return nil
}

// match marks the names that select r, by its stored name or by its path.
func (s *session) match(r *nufx.Record, matched map[string]bool) (selected bool) {
	for _, name := range [...]string{nufx.FoldPath(r.Name), nufx.FoldPath(r.Path)} {
		shortest := len(name)
		if s.has('r') {
			shortest = 1
		}
		for end := shortest; end <= len(name); end++ {
			if _, ok := matched[name[:end]]; ok {
				matched[name[:end]], selected = true, true
			}
		}
	}
	return selected
}
