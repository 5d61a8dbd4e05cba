package main

import (
	"context"
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/vfn"
)

// A transferFunc is one of the namespace's Pack, Unpack, Copy and Move.
type transferFunc func(ctx context.Context, src, dest string, options *namespace.TransferOptions) (namespace.Result, error)

// transfer runs one with a progress bar, and reports what it has to say.
func (a *app) transfer(verb string, do transferFunc, src, dest string, options namespace.TransferOptions) (namespace.Result, error) {
	if src == "-" || dest == "-" {
		return namespace.Result{}, usagef("a tree cannot go through standard input or output; for a file named -, write ./-")
	}
	if _, err := vfn.Lookup(options.Host); options.Host != "" && err != nil {
		return namespace.Result{}, usageError{err}
	}
	options.Progress = a.startProgress(verb, a.treeSize(src))
	options.Warn = func(err error) { a.notef("warning: %v", err) }
	var skipped skips
	options.Skipped = skipped.reporter(a)
	result, err := do(a.ctx, src, dest, &options)
	a.endProgress()
	if result.Renamed > 0 && (err == nil || errors.Is(err, namespace.ErrIncomplete)) {
		a.notef("%s changed for this host; pack and cp restore them", count(result.Renamed, "name"))
	}
	return result, skipped.explain(err)
}

// skips remembers the last file that a command left out.
type skips struct{ last error }

func (s *skips) reporter(a *app) func(error) {
	return func(err error) { s.last = err; a.report(err) }
}

// explain gives a command's error the cause that decides its advice, which has been shown.
func (s *skips) explain(err error) error {
	if errors.Is(err, namespace.ErrIncomplete) && (errors.Is(s.last, coffer.ErrDamaged) || errors.Is(s.last, fs.ErrPermission)) {
		return fault.New(errors.Join(err, s.last), "%v", err)
	}
	return err
}

func addHostFlag(cmd *cobra.Command, options *namespace.TransferOptions) {
	profiles := []string{"auto", "posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"}
	cmd.Flags().StringVar(&options.Host, "host", "auto", "fit names to a `profile`: auto, posix, windows, macos, exfat, dos, iso9660, prodos or portable")
	_ = cmd.RegisterFlagCompletionFunc("host", cobra.FixedCompletions(profiles, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}
