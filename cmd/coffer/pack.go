package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer/internal/text/textfile"
	"github.com/cofferfs/coffer/internal/transfer/ignore"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newPackCommand) }

func newPackCommand(a *app) *cobra.Command {
	var options namespace.TransferOptions
	var excludeFiles []string
	var verbose, asJSON bool
	cmd := &cobra.Command{
		Use:   "pack SRC DEST",
		Short: "Make DEST mirror the contents of SRC, and take a snapshot",
		Long: `Make DEST, in a coffer, mirror the contents of SRC, and take a snapshot.

Only changed files are read again. If DEST holds changes that no snapshot has,
they get a snapshot first. A file that cannot be read stays as it was; the rest
is stored, and the exit status is 1. A file that keeps changing while it is read
is stored with a warning.

--verify reads every file and compares it with the stored bytes. It stores afresh
what has rotted in DEST, or changed without a trace in its size and times.`,
		Example: `  coffer pack ~/project project.cff
  coffer pack ~/project project.cff -m 'Before the move' --level best
  coffer pack . backups.cff/laptop --name monday --exclude '*.o' --exclude /build/`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			var patterns []string
			for _, name := range excludeFiles {
				lines, err := readLines(name)
				if err != nil {
					return err
				}
				if i := slices.IndexFunc(lines, isForeignPattern); i >= 0 {
					a.notef("warning: %s: line %d is not UTF-8, and matches only names of those very bytes; save the file as UTF-8", name, i+1)
				}
				patterns = append(patterns, lines...)
			}
			for _, pattern := range options.Exclude {
				if strings.HasPrefix(pattern, "#") {
					a.notef(`warning: the pattern %q is a comment, and matches nothing; write \# for the character itself`, pattern)
				}
			}
			options.Exclude = append(patterns, options.Exclude...)
			if _, err := ignore.Parse(options.Exclude); err != nil {
				return usageError{err}
			}
			start := time.Now()
			result, err := a.transfer("packing", a.ns.Pack, args[0], args[1], options)
			a.noteSaved(result.Saved)
			if result.Snapshot.Number == 0 {
				return err
			}
			summary := packSummary{result, time.Since(start)}
			if asJSON {
				return errors.Join(err, summary.json().Write(a.stdout))
			}
			a.printf("snapshot %d\n", result.Snapshot.Number)
			if verbose || a.errIsTerminal {
				a.summarize(summary.String())
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&options.SnapshotName, "name", "", "give the snapshot a `name`")
	addSnapshotFlags(cmd, &options.Message, &options.Time)
	addCompressionFlag(cmd, &options.Level, "compress at a `level`: fast, default or best")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "print the summary even if standard error is not a terminal")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the snapshot and the summary as one JSON object")
	cmd.Flags().BoolVar(&options.Verify, "verify", false, "compare every file with the stored bytes, and store afresh what differs or has rotted")
	cmd.Flags().StringArrayVar(&options.Exclude, "exclude", nil, "leave out what matches a `pattern` in gitignore's syntax")
	cmd.Flags().StringArrayVar(&excludeFiles, "exclude-from", nil, "read such patterns from a `file`")
	return cmd
}

func isForeignPattern(line string) bool { return !utf8.ValidString(line) && line[0] != '#' }

func readLines(name string) (lines []string, _ error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	scanner := textfile.Lines(f, 64<<10)
	for scanner.Scan() {
		lines = append(lines, scanner.Text())
	}
	if err = scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
		err = fmt.Errorf("%s: line %d is too long for a pattern", name, len(lines)+1)
	}
	return lines, err
}
