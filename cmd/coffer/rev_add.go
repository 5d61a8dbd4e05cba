package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

func newRevAddCommand(a *app) *cobra.Command {
	var options coffer.ChangeOptions
	var base setFlag
	cmd := &cobra.Command{
		Use:   "add PATH FILE",
		Short: "Record the text of FILE as a change, and print its number",
		Long: `Record the text of FILE, or with - standard input, as a new change to PATH, and
print its number. The change builds on the current view and joins it. With --base
it builds on that set, and the current view stays.

The first add puts PATH under history. Another text that PATH holds is kept as
change 1.`,
		Example: `  coffer rev add etc.cff/hosts /etc/hosts -m 'Add the printer'
  coffer rev add etc.cff/hosts edited-copy --base 1-4
  coffer rev add notes.cff/todo.txt notes.cff/todo.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			text, err := a.readFile(args[1], weave.MaxTextSize)
			if err != nil {
				return err
			}
			if err := weave.CheckText(text); err != nil {
				return fault.About("add", args[1], err)
			}
			var number int
			if err := a.updateFile(args[0], func(o *coffer.Object, was coffer.Info) (err error) {
				if options.Base, err = parseBase(o, was, base); err != nil {
					return err
				}
				if number, err = o.History().Add(text, &options); err == nil && was.Changes == 0 && number > 1 {
					a.notef("what %s held before is kept as change 1", args[0])
				}
				return err
			}); err != nil {
				return err
			}
			a.printf("%d\n", number)
			return nil
		}),
	}
	cmd.Flags().StringVarP(&options.Message, "message", "m", "", "why the change was made")
	cmd.Flags().StringVar(&options.Author, "author", cmp.Or(os.Getenv("COFFER_AUTHOR"), os.Getenv("USER"), os.Getenv("USERNAME")), "who made it ($COFFER_AUTHOR)")
	cmd.Flags().Var(&base, "base", "the view that FILE was made from")
	return cmd
}

func parseBase(o *coffer.Object, info coffer.Info, base setFlag) (*weave.Set, error) {
	switch {
	case !base.given:
		return nil, nil
	case info.Changes == 0 && (base.text == "none" || base.text == "all"):
		return new(weave.Set), nil
	}
	set, err := o.History().ParseSet(base.text)
	return &set, err
}

// updateFile is update for a path that is a file or is missing.
func (a *app) updateFile(path string, fn func(*coffer.Object, coffer.Info) error) error {
	if err := a.view(path, func(o *coffer.Object) error {
		info, err := o.Info()
		if err == nil && info.Mode.IsDir() && !info.HasData() {
			err = fault.At("write", o.Path(), fault.Errorf("is a directory; name a file in it"))
		}
		return err
	}); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, coffer.ErrNotCoffer) {
		return err
	}
	return a.update(path, nil, func(o *coffer.Object) error {
		info, err := o.Info()
		if err != nil {
			return err
		}
		return fn(o, info)
	})
}
