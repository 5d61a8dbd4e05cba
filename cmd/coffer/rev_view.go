package main

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
)

func newRevViewCommand(a *app) *cobra.Command {
	var current setFlag
	var remove, asJSON bool
	cmd := &cobra.Command{
		Use:   "view PATH [NAME [SET]]",
		Short: "List the views, name a set, or make one current",
		Long: `With PATH alone, list the current view and the named ones. With NAME, give that
name to SET, or to the current view. --current makes a set the file's content.`,
		Example: `  coffer rev view etc.cff/hosts
  coffer rev view etc.cff/hosts v1 1-4
  coffer rev view etc.cff/hosts --current ^5
  coffer rev view etc.cff/hosts v1 --delete`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			switch {
			case remove && len(args) != 2:
				return usagef("--delete takes a NAME, and no SET")
			case len(args) == 1 && !current.given:
				return a.view(args[0], func(o *coffer.Object) error {
					h, err := o.History().OrSnapshots(a.ctx)
					if err != nil {
						return err
					}
					return a.printViews(h, asJSON)
				})
			}
			return a.updateExisting(args[0], func(o *coffer.Object) (err error) {
				h := o.History()
				if remove {
					err = h.RemoveView(args[1])
				} else if len(args) > 1 {
					err = nameView(h, args[1], setFlag{args[len(args)-1], len(args) == 3})
				}
				if err != nil || !current.given {
					return err
				}
				return a.makeCurrent(h, current.text)
			})
		}),
	}
	cmd.Flags().Var(&current, "current", "make this the current view")
	cmd.Flags().BoolVarP(&remove, "delete", "d", false, "remove the name NAME")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func nameView(h *coffer.History, name string, changes setFlag) error {
	set, err := changes.orCurrent(h)
	if err != nil {
		return err
	}
	return h.SetView(name, set)
}

func (a *app) makeCurrent(h *coffer.History, text string) error {
	set, err := h.ParseSet(text)
	if err != nil {
		return err
	}
	w, err := h.Weave()
	if err == nil {
		err = h.SetCurrent(set)
	}
	if err != nil {
		return err
	}
	view, err := w.View(set)
	if err == nil {
		a.warnOfConflicts(view)
	}
	return err
}

func (a *app) printViews(h *coffer.History, asJSON bool) error {
	views, err := h.Views()
	if err != nil {
		return err
	}
	if views[""], err = h.Current(); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(views)) {
		switch {
		case asJSON:
			err = new(jsonl.Line).Name("name", name).Add("changes", views[name]).Add("current", views[name].Equal(views[""])).Write(a.stdout)
		case name == "":
			a.printf("%-12s %v\n", "(current)", views[name])
		default:
			a.printf("%-12s %v\n", shown(name), views[name])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func newRevGCCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "gc PATH",
		Short:   "Store a history in a form that is smaller and quicker to read",
		Long:    "Pack a history's lines together. No change is dropped or renumbered. Later writes\nreuse the space, and 'coffer compact' gives it back to the host.",
		Example: "  coffer rev gc etc.cff/hosts",
		Args:    checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.updateExisting(args[0], func(o *coffer.Object) error { return o.History().GC() })
		}),
	}
}
