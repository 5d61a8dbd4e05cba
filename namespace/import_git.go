package namespace

import (
	"cmp"
	"context"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
	"github.com/cofferfs/coffer/internal/transfer/gitimport"
)

// GitOptions adjust [Namespace.ImportGit]. The zero value, or nil, gives the defaults.
type GitOptions struct {
	// Branch names the branch, tag or commit whose history is wanted. The default is HEAD.
	Branch string

	// Progress is told after each commit how many of the new ones are done.
	Progress func(done, total int)

	// Warn is told of what cannot be kept as git has it: a submodule, a message that
	// is too long, the commits that a shallow clone lacks.
	Warn func(error)
}

// ImportGit makes a snapshot of each commit that leads to a repository's HEAD, with its
// message, author, author's time and parents, in one transaction. repo is a work tree,
// a bare repository or a bundle on the host, and git must be installed. file is a whole
// coffer, which is made if it is missing.
//
// A snapshot's ID is the first 32 digits of its commit's hash. Commits that the coffer
// has, or has had, are passed over. If any are added, unsaved work is saved first, and
// the coffer is left as HEAD has it. The result's Snapshot is the last that was added.
func (ns *Namespace) ImportGit(ctx context.Context, repo, file string, options *GitOptions) (added int, _ Result, _ error) {
	opt := *cmp.Or(options, new(GitOptions))
	if opt.Warn == nil {
		opt.Warn = func(error) {}
	}
	if opt.Progress == nil {
		opt.Progress = func(int, int) {}
	}
	h, err := ns.Locate(file)
	if err == nil {
		repo, err = ns.Resolve(repo)
	}
	if err != nil {
		return 0, Result{}, err
	}
	if at, _ := h.Location(false); at.Path+at.Snapshot != "" {
		return 0, Result{}, fault.At("import into", file, fault.Errorf("a commit becomes a snapshot of the whole coffer; name the coffer itself"))
	}
	source, err := githistory.Open(ctx, repo)
	if err != nil {
		return 0, Result{}, cmp.Or(ctx.Err(), err)
	}
	defer source.Close()
	history, err := source.History(ctx, opt.Branch)
	if err != nil {
		return 0, Result{}, cmp.Or(ctx.Err(), fault.At("import", repo, err))
	}
	if history.Below != "" {
		return 0, Result{}, fault.At("import", repo, fault.Errorf("that is the directory %q within a repository; name the repository's top", history.Below))
	}
	var done gitimport.Result
	err = h.Update(ctx, nil, func(root *coffer.Object) (err error) {
		im := gitimport.Import{Repo: source, Commits: history.Commits, Warn: opt.Warn, Progress: opt.Progress}
		if done, err = im.Run(ctx, root.Tx()); err != nil {
			return fault.About("import into", file, err)
		}
		return nil
	})
	if err != nil {
		return 0, Result{}, err
	}
	if history.Shallow {
		opt.Warn(fault.Errorf("%s is a shallow clone, so older commits are missing; run 'git fetch --unshallow' there, and import into a new coffer", repo))
	}
	return done.Added, Result{Snapshot: done.Last, Saved: done.Saved}, nil
}
