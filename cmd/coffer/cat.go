package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func init() { register(groupTrees, newCatCommand) }

func newCatCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "cat PATH...",
		Short: "Print the exact content of files",
		Example: `  coffer cat notes.cff/docs/report.txt
  coffer cat notes.cff@monday/a.txt notes.cff/b.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.each(args, a.cat) }),
	}
}

func (a *app) cat(path string) error {
	if path == "-" {
		_, err := io.Copy(a.output(), a.stdin)
		return err
	}
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	isObject := false
	err = h.View(func(o *coffer.Object) error { isObject = true; return a.catObject(path, o) })
	if !isObject && errors.Is(err, coffer.ErrNotCoffer) {
		err = a.writeContent(h, a.output())
	}
	return err
}

func (a *app) catObject(path string, o *coffer.Object) error {
	n, err := vfs.FromObject("", o)
	if err != nil {
		return err
	}
	if _, err = vfs.WriteTo(a.output(), n); err == nil && n.Info().Partial {
		a.warnOfPartial(path)
	}
	return err
}
