package nulib2

import (
	"os"

	"github.com/cofferfs/coffer/nufx"
)

func (s *session) delete() error {
	if _, err := os.Stat(s.archive); err != nil {
		return err
	}
	from, err := s.edit()
	if err != nil {
		return err
	}
	defer from.Close()
	var names []string
	err = s.each(iterate(from.Records()), func(r *nufx.Record) error {
		names = append(names, r.Name)
		return from.Delete(r)
	})
	if err != nil {
		return err
	}
	if err := from.Flush(s.ctx, nil); err != nil {
		return err
	}
	for _, name := range names {
		s.say("Deleting %s", name)
	}
	return nil
}
