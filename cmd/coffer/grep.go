package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

func init() { register(groupHistory, newGrepCommand) }

type grepOptions struct {
	coffer.GrepOptions
	patterns                                   []string
	list, numbers, quiet, noPath, null, asJSON bool
}

func newGrepCommand(a *app) *cobra.Command {
	var o grepOptions
	cmd := &cobra.Command{
		Use:   "grep PATTERN PATH",
		Short: "Find lines in files or values, now or in any snapshot",
		Long: `Print the lines at or below PATH that match a regular expression, as PATH:LINE. The
syntax is Go's, which is close to that of grep -E. Paths are shown from the coffer's root.

With --all, each line starts with the run of snapshots that has it, such as 3-17 or
3-now; its number is that in the last of them.

The exit status is 0 if a line matches, and 1 if none does. A failure gives 1 too, but
with a message. Damage is reported, and the rest is searched.`,
		Example: `  coffer grep -n TODO project.cff/src
  coffer grep --all -i 'password *=' backup.cff/etc
  coffer grep --keys -F 555-0100 app.cff`,
		Args: func(cmd *cobra.Command, args []string) error {
			if o.patterns != nil { // they stand for the first argument
				args = append([]string{""}, args...)
			}
			return checkArgs(cmd, args)
		},
	}
	cmd.RunE = a.runs(func(args []string) error {
		if o.patterns == nil {
			o.patterns, args = args[:1], args[1:]
		}
		if o.MaxCount <= 0 && cmd.Flags().Changed("max-count") {
			return usagef("--max-count takes a number of lines, from 1 on")
		}
		if o.list || o.quiet {
			o.Count, o.MaxCount = true, 1
		}
		found := false
		err := a.survey(args[0], o.AllSnapshots, func(s surveyed) error { return a.grep(s, o, &found) })
		switch {
		case errors.Is(err, errEnough) || found && err == nil:
			return nil
		case err == nil:
			return errQuiet
		}
		return err
	})
	flags := cmd.Flags()
	addAllSnapshotsFlag(cmd, &o.AllSnapshots)
	flags.BoolVar(&o.Keys, "keys", false, "search keys and their values, not files")
	flags.StringArrayVarP(&o.patterns, "regexp", "e", nil, "search for `PATTERN`, in place of the first argument; may be repeated")
	flags.BoolVarP(&o.IgnoreCase, "ignore-case", "i", false, "let capitals and small letters match each other")
	flags.BoolVarP(&o.Fixed, "fixed-strings", "F", false, "PATTERN is plain text")
	flags.BoolVarP(&o.WholeWord, "word-regexp", "w", false, "match only whole words")
	flags.BoolVarP(&o.WholeLine, "line-regexp", "x", false, "match only whole lines")
	flags.BoolVarP(&o.Invert, "invert-match", "v", false, "select the lines that do not match")
	flags.BoolVarP(&o.numbers, "line-number", "n", false, "show each line's number")
	flags.BoolVarP(&o.list, "files-with-matches", "l", false, "show only the paths")
	flags.BoolVarP(&o.Count, "count", "c", false, "show only how many lines each file has, if it has any")
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "show nothing, and stop at the first match")
	flags.IntVarP(&o.MaxCount, "max-count", "m", 0, "stop after `N` lines of each file")
	flags.BoolVarP(&o.noPath, "no-filename", "h", false, "leave out the paths")
	flags.BoolVarP(&o.null, "null", "Z", false, "end each path with a NUL, and quote none")
	flags.BoolVarP(&o.BinaryAsText, "text", "a", false, "show the lines of binary files too")
	flags.BoolVarP(&o.SkipBinary, "skip-binary", "I", false, "pass over binary files")
	flags.StringArrayVar(&o.Include, "include", nil, "search only the files that match `GLOB`, as for find; may be repeated")
	flags.StringArrayVar(&o.Exclude, "exclude", nil, "pass over the files and directories that match `GLOB`; may be repeated")
	flags.BoolP("extended-regexp", "E", false, "accepted from habit; it is always so")
	flags.BoolP("recursive", "r", false, "accepted from habit; it is always so")
	flags.BoolP("with-filename", "H", false, "accepted from habit; it is so without -h")
	flags.Bool("help", false, "help for grep") // without -h
	addJSONFlag(cmd, &o.asJSON)
	return cmd
}

var errEnough = errors.New("one match is enough")

func (a *app) grep(s surveyed, o grepOptions, found *bool) error {
	matches := s.tx.Grep(a.ctx, s.top, strings.Join(o.patterns, "\n"), &o.GrepOptions)
	return misusedIfInvalid(a.eachMatch(s, matches, func(m coffer.Match) error {
		if *found = true; o.quiet {
			return errEnough
		}
		if m.Cut {
			a.notef("%s: line %d has over 4 MiB, and only its start is shown", m.Path, m.Line)
		}
		if o.asJSON {
			return a.printMatchJSON(s, m, o)
		}
		return a.printMatch(s, m, o)
	}))
}

func (a *app) printMatchJSON(s surveyed, m coffer.Match, o grepOptions) error {
	l := s.matchLine(m)
	if m.Key != nil {
		l.Name("key", string(m.Key))
	}
	switch {
	case o.list:
	case o.Count:
		l.Add("count", m.Count)
	case m.Binary:
		l.Add("binary", true)
	case m.Line > 0:
		l.Add("line", m.Line).Name("text", string(m.Text))
	}
	if m.Cut {
		l.Add("cut", true)
	}
	return l.Write(a.stdout)
}

// printMatch prints [RUN:]PATH[:KEY][:NUMBER]:TEXT, or as much as the match has.
func (a *app) printMatch(s surveyed, m coffer.Match, o grepOptions) error {
	var fields []string
	if m.Key != nil {
		fields = append(fields, shown(string(m.Key)))
	}
	switch {
	case o.list:
	case o.Count:
		fields = append(fields, strconv.FormatInt(m.Count, 10))
	case m.Binary:
		fields = append(fields, " binary content matches")
	case m.Line > 0:
		if o.numbers {
			fields = append(fields, strconv.FormatInt(m.Line, 10))
		}
		if fields = append(fields, string(m.Text)); a.outIsTerminal {
			fields[len(fields)-1] = linediff.Escape(string(m.Text))
		}
	}
	if s.all {
		a.printf("%s:", formatRun(m))
	}
	if len(fields) == 0 {
		return a.printPath(m.Path, o.null, "\n")
	}
	if !o.noPath || m.Binary {
		if err := a.printPath(m.Path, o.null, ":"); err != nil {
			return err
		}
	}
	_, err := a.stdout.WriteString(strings.Join(fields, ":") + "\n")
	return err
}
