package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

func init() { register(groupHelp, newManCommand) }

// The pages are written here because cobra's generator would add a Markdown
// parser and YAML to the start-up of every command.
func newManCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "man DIR",
		Short:   "Write a manual page for each command into a directory",
		Example: "  coffer man ~/.local/share/man/man1",
		Args:    checkArgs,
	}
	cmd.RunE = a.runs(func(args []string) error {
		if err := os.MkdirAll(args[0], 0o777); err != nil {
			return err
		}
		return writeManPages(cmd.Root(), args[0])
	})
	return cmd
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n", "\n\\&").Replace(strings.TrimRight(text, "\n"))
}

func writeManPages(cmd *cobra.Command, dir string) error {
	var page, commands strings.Builder
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			fmt.Fprintf(&commands, "%-26s %s\n", pageName(sub)+"(1)", sub.Short)
			if err := writeManPages(sub, dir); err != nil {
				return err
			}
		}
	}
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"Coffer %s\"\n.SH NAME\n%s \\- %s\n", strings.ToUpper(pageName(cmd)), programVersion(), pageName(cmd), cmd.Short)
	for _, section := range [][2]string{
		{"SYNOPSIS", cmd.UseLine()}, {"DESCRIPTION", cmd.Long}, {"OPTIONS", cmd.LocalFlags().FlagUsagesWrapped(78)},
		{"EXAMPLES", cmd.Example}, {"COMMANDS", commands.String()},
	} {
		if section[1] != "" {
			fmt.Fprintf(&page, ".SH %s\n.nf\n%s\n.fi\n", section[0], roff(section[1]))
		}
	}
	if cmd.HasParent() {
		fmt.Fprintf(&page, ".SH SEE ALSO\n.BR %s (1)\n", pageName(cmd.Parent()))
	}
	return os.WriteFile(filepath.Join(dir, pageName(cmd)+".1"), []byte(page.String()), 0o666)
}
