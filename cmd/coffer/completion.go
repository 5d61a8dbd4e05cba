package main

import "github.com/spf13/cobra"

func init() { register(groupHelp, newCompletionCommand) }

func newCompletionCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the completion script for bash, zsh, fish or powershell",
		Example: `  source <(coffer completion bash)
  coffer completion fish > ~/.config/fish/completions/coffer.fish`,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args:      checkArgs,
	}
	cmd.RunE = a.runs(func(args []string) error {
		switch root := cmd.Root(); args[0] {
		case "bash":
			return root.GenBashCompletionV2(a.stdout, true)
		case "zsh":
			return root.GenZshCompletion(a.stdout)
		case "fish":
			return root.GenFishCompletion(a.stdout, true)
		case "powershell":
			return root.GenPowerShellCompletionWithDesc(a.stdout)
		}
		return usagef("SHELL is bash, zsh, fish or powershell, not %q", args[0])
	})
	return cmd
}
