package main

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/isotime"
)

// addSnapshotFlags adds the flags that describe a new snapshot.
func addSnapshotFlags(cmd *cobra.Command, message *string, taken *time.Time) {
	cmd.Flags().StringVarP(message, "message", "m", "", "give the snapshot a `message`")
	cmd.Flags().Func("time", "date the snapshot at a `time`, such as 2026-12-20T08:00, which is local without a zone", func(text string) error {
		t, ok := isotime.Parse(text)
		switch {
		case !ok:
			return errors.New("write it as 2026-12-20, 2026-12-20T08:00 or 2026-12-20T08:00:00+01:00")
		case t.Year() < 1000: // the zero time would mean now
			return errors.New("the year must be 1000 or later")
		}
		*taken = t
		return nil
	})
}

func addCompressionFlag(cmd *cobra.Command, level *coffer.Level, usage string) {
	levels := map[string]coffer.Level{"fast": coffer.LevelFast, "default": coffer.LevelDefault, "best": coffer.LevelBest}
	cmd.Flags().Func("level", usage, func(text string) error {
		if *level = levels[strings.ToLower(text)]; *level == 0 {
			return errors.New("the levels are fast, default and best")
		}
		return nil
	})
	_ = cmd.RegisterFlagCompletionFunc("level", cobra.FixedCompletions([]string{"fast", "default", "best"}, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}
