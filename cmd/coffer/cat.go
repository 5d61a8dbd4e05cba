package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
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
	if err == nil {
		err = a.writeContent(h, a.output())
	}
	if err == nil {
		_ = h.View(func(o *coffer.Object) error { return a.warnIfPartial(path, o) }) // only an object can be
	}
	return err
}
