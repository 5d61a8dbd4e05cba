package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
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
	var lastSkipped error
	options.Skipped = func(err error) { lastSkipped = err; a.report(err) }
	result, err := do(a.ctx, src, dest, &options)
	a.endProgress()
	if result.Renamed > 0 && (err == nil || errors.Is(err, namespace.ErrIncomplete)) {
		a.notef("%s changed for this host; pack and cp restore them", count(result.Renamed, "name"))
	}
	if errors.Is(err, namespace.ErrIncomplete) && (errors.Is(lastSkipped, coffer.ErrDamaged) || errors.Is(lastSkipped, fs.ErrPermission)) {
		err = fmt.Errorf("%w%.0w", err, lastSkipped) // which has been shown, but decides the advice
	}
	return result, err
}

func addHostFlag(cmd *cobra.Command, options *namespace.TransferOptions) {
	profiles := []string{"auto", "posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"}
	cmd.Flags().StringVar(&options.Host, "host", "auto", "fit names to a `profile`: auto, posix, windows, macos, exfat, dos, iso9660, prodos or portable")
	_ = cmd.RegisterFlagCompletionFunc("host", cobra.FixedCompletions(profiles, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}
