package main

import (
	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

func newRevImportCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "import WEAVE PATH",
		Short:   "Make a history of a weave that was exported, or written by the Go package",
		Example: "  coffer rev import hosts.weave etc.cff/hosts",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			data, err := a.readFile(args[0], coffer.MaxReadSize)
			if err != nil {
				return err
			}
			w, err := weave.Open(weave.NewMemory(data))
			if err != nil {
				return fault.At("import", args[0], fault.Errorf("%w; 'coffer rev add' takes a text, and 'coffer rev import-git' a repository", err))
			}
			if offset, torn := w.Dropped(); len(torn) > 0 {
				a.notef("warning: %s ends in %s that a crash or damage left, from byte %d on; they are dropped, with any change after number %d",
					args[0], count(len(torn), "byte"), offset, w.MaxChange())
			}
			return a.importHistory(args[1], w, nil)
		}),
	}
}

// importHistory keeps content that is in no change yet as a write on top of the import.
func (a *app) importHistory(path string, w *weave.Weave, notes []coffer.Change) error {
	var kept bool
	err := a.updateFile(path, func(o *coffer.Object, was coffer.Info) (err error) {
		h, unrecorded := o.History(), was.Size > 0
		if was.Changes > 0 {
			unrecorded, err = h.Unrecorded()
		}
		var content []byte
		if err == nil && unrecorded {
			content, err = o.Content()
		}
		if err == nil {
			err = h.Import(w, notes, w.All())
		}
		if err != nil || !unrecorded {
			return err
		}
		imported, err := o.Content()
		if kept = string(imported) != string(content); err != nil || !kept {
			return err
		}
		return o.SetContent(content)
	})
	if err == nil {
		a.notef("imported %s", count(w.All().Len(), "change"))
	}
	if err == nil && kept {
		a.notef("%s keeps the content that it had, on top of them", path)
	}
	return err
}
