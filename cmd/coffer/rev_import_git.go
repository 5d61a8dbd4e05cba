package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
	"github.com/cofferfs/coffer/weave"
)

func newRevImportGitCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "import-git REPO FILE PATH",
		Short: "Make a history of a file's commits in git",
		Long: `Give PATH one change for each first-parent commit of HEAD that touched FILE, so
that --changes 1-K is git's Kth version. A file that a commit deletes is empty.
FILE is followed back through renames, as by 'git log --follow'.

REPO is a work tree, a bare repository or a bundle, and git must be installed.
If it has no HEAD, its only branch is used.
Importing again adds the newer commits, unless PATH has been changed meanwhile.`,
		Example: "  coffer rev import-git ~/src/tz NEWS tz.cff/NEWS",
		Args:    checkArgs,
		RunE:    a.runs(func(args []string) error { return a.importGit(args[0], args[1], args[2]) }),
	}
}

func (a *app) importGit(repo, file, path string) error {
	var h gitHistory
	attempt := func(walk gitWalk) error {
		if err := h.read(a.ctx, walk, repo, file); err != nil {
			return err
		}
		return a.importHistory(path, h.weave, h.notes)
	}
	err := attempt(githistory.Follow)
	earlier := strings.Join(h.names[:max(len(h.names)-1, 0)], ", ")
	switch cause := err; {
	case err == nil && earlier != "":
		a.notef("%s was followed back to %s", file, earlier)
	case errors.Is(err, fs.ErrExist) && earlier != "":
		// PATH may hold an import that did not follow renames, whose numbers must stay.
		if err = attempt(githistory.Walk); err == nil {
			a.notef("warning: %s lacks the commits from when %s was %s; import to a new path to get them", path, file, earlier)
		}
	case errors.Is(err, weave.ErrBinary), errors.Is(err, weave.ErrTooLarge):
		// The trouble may lie only under an earlier name.
		if err = attempt(githistory.Walk); err == nil {
			a.notef("warning: %s lacks the commits from before %s was renamed: %v", path, file, cause)
		}
	}
	if err == nil && h.shallow {
		a.notef("warning: %s is a shallow clone, so older commits are missing; run 'git fetch --unshallow' there, and import to a new path", repo)
	}
	return err
}

type gitWalk func(ctx context.Context, repo, file string, visit func(githistory.Version) error) error

// A gitHistory is a file's commits as changes.
type gitHistory struct {
	weave   *weave.Weave
	notes   []coffer.Change
	names   []string // that the file had, oldest first
	shallow bool
}

func (h *gitHistory) read(ctx context.Context, walk gitWalk, repo, file string) error {
	w, err := weave.Create(new(weave.Memory), "")
	if err != nil {
		return err
	}
	*h = gitHistory{weave: w}
	return walk(ctx, repo, file, func(v githistory.Version) error {
		if len(h.names) == 0 || h.names[len(h.names)-1] != v.Name {
			h.names = append(h.names, v.Name)
		}
		number, err := w.Add(w.All(), v.Data)
		if err != nil {
			return fmt.Errorf("%s at commit %s: %w", v.Name, v.Commit, err)
		}
		h.notes = append(h.notes, coffer.Change{Number: number, Message: v.Message, Author: v.Author, Time: v.Time})
		h.shallow = h.shallow || v.Shallow
		return nil
	})
}
