package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/sys/stdio"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/namespace"
)

// An app is one run of the command.
type app struct {
	ctx context.Context
	console

	options namespace.Options
	defines []string
	ns      *namespace.Namespace
	started bool // the arguments were accepted
}

func newApp(ctx context.Context, stdin io.Reader, stdout, stderr io.Writer) *app {
	return &app{ctx: ctx, console: console{
		stdin: stdio.Interruptible(ctx, stdin), stdout: bufio.NewWriterSize(plainErrors{stdout}, 32<<10), stderr: stderr,
		outIsTerminal: stdio.IsTerminal(stdout), errIsTerminal: stdio.IsTerminal(stderr),
	}}
}

// A usageError is a mistake in the arguments that a command finds for itself.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// errQuiet fails a command that has already said why.
var errQuiet = errors.New("failed")

// execute runs a command line and returns its exit status.
func (a *app) execute(args []string) int {
	a.secrets = hideSecrets(args)
	root := newRootCommand(a)
	root.SetArgs(args)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	cmd, err := root.ExecuteC()
	a.endProgress()
	if a.ns != nil {
		err = errors.Join(err, a.ns.Close())
	}
	if flushErr := a.stdout.Flush(); err == nil {
		err = flushErr
	}
	switch _, misused := errors.AsType[usageError](err); {
	case err == nil:
		return 0
	case errors.As(context.Cause(a.ctx), new(closedPipe)): // as with `| head`, which wants no message
	case misused || !a.started:
		a.report(err)
		fmt.Fprintf(a.stderr, "Usage: %s\nSee '%s --help'.\n", cmd.UseLine(), cmd.CommandPath())
		return 2
	case errors.Is(err, context.Canceled):
		a.notef("interrupted; the unfinished transaction is undone")
	case !errors.Is(err, errQuiet):
		a.report(err)
		if hint := wayOut(cmd, err); hint != "" {
			a.notef("%s", hint)
		}
	}
	return 1
}

// runs makes a command's function, which gets the namespace ready first.
func (a *app) runs(run func(args []string) error) func(*cobra.Command, []string) error {
	return func(_ *cobra.Command, args []string) error {
		if _, err := archive.CodePage(a.options.CodePage); err != nil {
			return usageError{err}
		}
		a.options.Context = a.ctx
		a.ns = namespace.New(&a.options)
		for _, definition := range a.defines {
			name, path, _ := strings.Cut(definition, "=")
			if err := a.ns.Define(a.ctx, namespace.Process, name, path); err != nil {
				return usagef("--define takes NAME=PATH: %w", err)
			}
		}
		a.started = true
		return run(args)
	}
}

func (a *app) addGlobalFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.DurationVar(&a.options.Coffer.Timeout, "timeout", time.Minute, "how long to wait for another writer; 0 for ever")
	flags.StringArrayVarP(&a.defines, "define", "D", nil, "define `NAME=PATH` for this command alone")
	flags.StringVar(&a.options.App, "app", cmp.Or(os.Getenv("COFFER_APP"), "coffer"), "the application's `name`, for its defined names and PERMINFO ($COFFER_APP)")
	flags.StringVar(&a.options.PermFile, "permfile", os.Getenv("COFFER_PERMFILE"), "the coffer `file` behind PERMFILE ($COFFER_PERMFILE)")
	flags.StringVar(&a.options.CodePage, "code-page", "", "the `encoding` of names in zip and tar files that are not UTF-8, such as gbk (for zip, cp437 by default)")
	a.options.SystemFile = os.Getenv("COFFER_NAMES")
}

func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print one JSON object a line")
}
