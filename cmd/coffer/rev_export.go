package main

import (
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/weave"
)

func newRevExportCommand(a *app) *cobra.Command {
	require, omit := setFlag{text: "none"}, setFlag{text: "none"}
	cmd := &cobra.Command{
		Use:   "export PATH DEST",
		Short: "Copy a history, or only what some of its views need",
		Long: `Copy a history to DEST, which must not exist. The copy shows only views that have
every required change and no omitted one. It holds no line that an omitted change
added or a required one removed, and no message of an omitted change.

In a coffer, DEST is a file under history. On the host, or as -, it is a weave:
the lines alone, for 'coffer rev import' or the Go package.`,
		Example: `  coffer rev export etc.cff/hosts public.cff/hosts --omit 5,9
  coffer rev export etc.cff/hosts hosts.weave --require 1-100`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			var e export
			if err := a.viewHistory(args[0], func(h history) error { return e.read(h, require.text, omit.text) }); err != nil {
				return err
			}
			if args[1] == "-" {
				_, err := a.output().Write(e.stream.Bytes())
				return err
			}
			dest, err := a.ns.Locate(args[1])
			if err != nil {
				return err
			}
			if _, err := dest.Stat(); err == nil {
				return fault.At("export to", args[1], fault.Errorf("file exists; remove it first, or choose another name"))
			}
			if _, err := dest.Location(true); errors.Is(err, fs.ErrNotExist) { // no coffer could be made there
				return createFile(dest.String(), e.stream.Bytes())
			}
			return dest.Update(a.ctx, nil, e.store)
		}),
	}
	cmd.Flags().Var(&require, "require", "the changes that every view must have")
	cmd.Flags().Var(&omit, "omit", "the changes that no view may have")
	return cmd
}

// An export is the part of a history that is to be copied.
type export struct {
	stream  weave.Memory
	weave   *weave.Weave
	notes   []coffer.Change
	current weave.Set
	views   map[string]weave.Set
}

func (e *export) read(h history, require, omit string) error {
	required, err := h.ParseSet(require)
	if err != nil {
		return err
	}
	omitted, err := h.ParseSet(omit)
	if err != nil {
		return err
	}
	if err := h.weave.Export(&e.stream, required, omitted); err != nil {
		return h.fail(err)
	}
	if e.weave, err = weave.Open(&e.stream); err != nil {
		return err
	}
	if e.notes, err = h.Changes(); err != nil {
		return err
	}
	if e.views, err = h.Views(); err != nil {
		return err
	}
	e.current, err = h.Current()
	e.current = e.current.Union(required).Minus(omitted)
	e.notes = slices.DeleteFunc(e.notes, func(c coffer.Change) bool { return omitted.Contains(c.Number) })
	maps.DeleteFunc(e.views, func(_ string, set weave.Set) bool { return !set.Union(required).Minus(omitted).Equal(set) })
	return err
}

func (e *export) store(o *coffer.Object) error {
	h := o.History()
	if err := h.Import(e.weave, e.notes, e.current); err != nil {
		return err
	}
	for name, set := range e.views {
		if err := h.SetView(name, set); err != nil {
			return err
		}
	}
	return nil
}

// createFile makes a durable new file on the host, or none.
func createFile(path string, data []byte) error {
	resolved, err := hostfile.Resolve(path)
	if err != nil {
		return err
	}
	staged, err := hostfile.Stage(resolved, hostfile.Create)
	if err != nil {
		return err
	}
	_, err = staged.Write(data)
	if err = errors.Join(err, staged.Sync()); err == nil {
		err = staged.Publish()
	}
	if err == nil {
		err = staged.SyncName()
	}
	return errors.Join(err, staged.Close())
}
