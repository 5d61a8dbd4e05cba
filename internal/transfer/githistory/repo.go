package githistory

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Repo is a repository that git can read.
type Repo struct {
	dir       string
	temporary bool
}

// Open takes a work tree, a directory in one, a bare repository or a bundle.
func Open(ctx context.Context, path string) (*Repo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return &Repo{dir: path}, nil
	}
	bundle, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	r := &Repo{temporary: true}
	if r.dir, err = os.MkdirTemp("", "coffer-git-"); err != nil {
		return nil, err
	}
	if _, err := output(git(ctx, r.dir, "clone", "--quiet", "--mirror", "--", bundle, ".")); err != nil {
		r.Close()
		return nil, fmt.Errorf("%s is neither a git repository nor a usable bundle: %w", path, err)
	}
	return r, nil
}

// Close removes the clone of a bundle.
func (r *Repo) Close() {
	if r.temporary {
		_ = os.RemoveAll(r.dir) // the host clears what stays
	}
}

// A Commit is a node of the history, by its hashes.
type Commit struct {
	Hash, Tree string
	Parents    []string
}

// A History is the commits that lead to one, which is the last. Each follows its parents.
type History struct {
	Commits []Commit
	Shallow bool   // the clone lacks older ones
	Below   string // the directory within the work tree by which it was opened, if any
}

// History lists the commits of a branch, a tag or another revision. The default is
// HEAD, or where that names no commit, the only branch.
func (r *Repo) History(ctx context.Context, tip string) (h History, _ error) {
	out, err := output(git(ctx, r.dir, "rev-parse", "--is-shallow-repository", "--show-prefix"))
	if err == nil && tip == "" {
		tip, err = findTip(ctx, r.dir)
	}
	if err != nil {
		return h, err
	}
	shallow, below, _ := strings.Cut(strings.TrimSuffix(string(out), "\n"), "\n")
	h.Shallow, h.Below = shallow == "true", below
	if out, err = output(git(ctx, r.dir, "rev-parse", "--quiet", "--verify", "--end-of-options", tip+"^{commit}")); err != nil {
		return h, fault.Errorf("it has no branch, tag or commit %q; 'git branch' lists the branches", tip)
	}
	out, err = output(git(ctx, r.dir, "rev-list", "--reverse", "--topo-order", "--format=%T %P", strings.TrimSpace(string(out)), "--"))
	var hash string
	for line := range strings.Lines(string(out)) {
		switch fields := strings.Fields(line); {
		case len(fields) > 1 && fields[0] == "commit":
			hash = fields[1]
		case len(fields) > 0:
			h.Commits = append(h.Commits, Commit{Hash: hash, Tree: fields[0], Parents: fields[1:]})
		}
	}
	return h, err
}
