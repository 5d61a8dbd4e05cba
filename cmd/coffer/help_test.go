package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

var (
	// shellWord matches a word, with its quotes, or an operator.
	shellWord = regexp.MustCompile(`(?:'[^']*'|"[^"]*"|[^\s'"|<>&;()])+|[|<>&;()]`)
	codeBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
)

// invocations returns the arguments of each run of coffer in a line of shell.
func invocations(line string) (runs [][]string) {
	starts, inRun := true, false
	for _, word := range shellWord.FindAllString(line, -1) {
		switch {
		case word[0] == '#':
			return runs
		case strings.ContainsAny(word[:1], "|<>&;()"):
			starts, inRun = word != "<" && word != ">", false
			continue
		case inRun:
			runs[len(runs)-1] = append(runs[len(runs)-1], strings.Trim(word, `'"`))
		case starts && word == "coffer":
			runs, inRun = append(runs, nil), true
		}
		starts = false
	}
	return runs
}

// parse returns the command that would run, if it takes such flags and arguments.
func parse(args []string) (*cobra.Command, error) {
	cmd, args, err := newRootCommand(&app{}).Find(args)
	if err != nil || cmd.Name() == "nulib2" { // whose flags are not ours
		return cmd, err
	}
	if cmd.HasSubCommands() {
		return cmd, errors.New("no such command")
	}
	if err := cmd.ParseFlags(args); err != nil {
		return cmd, err
	}
	return cmd, cmd.ValidateArgs(cmd.Flags().Args())
}

// checkUsage fails for a wrong use of coffer in a script, and returns the commands that it runs.
func checkUsage(t *testing.T, where, script string) (used []string) {
	for line := range strings.Lines(script) {
		for _, args := range invocations(line) {
			cmd, err := parse(args)
			if err != nil {
				t.Errorf("%s: %s: %v", where, strings.TrimSpace(line), err)
			}
			used = append(used, cmd.CommandPath())
		}
	}
	return used
}

func TestEveryCommandHasARightExample(t *testing.T) {
	for _, cmd := range allCommands(newRootCommand(&app{})) {
		used := checkUsage(t, cmd.CommandPath(), cmd.Example)
		if !slices.ContainsFunc(used, func(path string) bool { return strings.HasPrefix(path+" ", cmd.CommandPath()+" ") }) || cmd.Short == "" {
			t.Errorf("%s lacks a summary, or an example of itself", cmd.CommandPath())
		}
	}
}

func TestTheManualsCommandsAreRight(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*/*.md")
	checked := 0
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range codeBlock.FindAllSubmatch(text, -1) {
			checked += len(checkUsage(t, page, string(block[1])))
		}
	}
	if checked == 0 {
		t.Error("the manual has no commands")
	}
}

func TestAWrongExampleIsNoticed(t *testing.T) {
	for _, line := range []string{"coffer ls --nope a", "date | coffer put 'a b'", "coffer rev cut a", "x && coffer get a b c > d"} {
		if _, err := parse(invocations(line)[0]); err == nil {
			t.Errorf("%s passed", line)
		}
	}
}
