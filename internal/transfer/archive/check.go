package archive

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/cofferfs/coffer"
)

// Check reads every member, and returns what is wrong. progress may be nil.
func (a *Archive) Check(ctx context.Context, progress coffer.Progress) (problems []coffer.Problem, _ error) {
	for _, err := range a.damage {
		problems = append(problems, coffer.Problem{Err: err})
	}
	for _, n := range a.members {
		err := n.check(ctx, progress)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if named, ok := errors.AsType[*fs.PathError](err); ok {
			err = named.Err
		}
		if err != nil {
			problems = append(problems, coffer.Problem{Path: n.inner(), Err: err})
		}
	}
	return problems, nil
}

func (n *node) check(ctx context.Context, progress coffer.Progress) error {
	// Tar has no checksums of content but its compressor's, which the index has verified.
	if _, err := n.Attrs(); err != nil || !n.meta.Mode.IsRegular() || n.archive.format.isTar() {
		return err
	}
	content, err := n.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	return copyContent(ctx, io.Discard, content, 0, n.size, progress)
}
