package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

func init() { register(groupHelp, newVersionCommand) }

// version is set by the release build.
var version string

func programVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return info.Main.Version
	}
	return version
}

func newVersionCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of this program and of its file format",
		Example: "  coffer version",
		Args:    checkArgs,
		RunE: a.runs(func([]string) error {
			a.printf("coffer %s, format %d, %s %s/%s\n", programVersion(), pager.FormatVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return nil
		}),
	}
}
