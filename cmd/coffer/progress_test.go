package main

import (
	"strings"
	"testing"
	"time"
)

func TestProgressGivesWayToMessages(t *testing.T) {
	var screen strings.Builder
	c := &console{stderr: &screen, secrets: strings.NewReplacer(), progress: new(progress)}
	const half = "packing 50% [==========          ] 4.0 MB of 8.0 MB, 2.0 MB/s, 2s left"
	const none = "packing  0% [                    ] 0 B of 8.0 MB"
	c.drawProgress(progressLine("packing", 4e6, 8e6, 2*time.Second))
	c.drawProgress(progressLine("packing", 0, 8e6, time.Second))
	c.notef("hello")
	want := "\r" + half + "\r" + none + strings.Repeat(" ", len(half)-len(none)) + "\r" + strings.Repeat(" ", len(none)) + "\rcoffer: hello\n"
	if screen.String() != want {
		t.Errorf("got %q, want %q", screen.String(), want)
	}
	if line := progressLine("packing", 9e6, 8e6, time.Second); !strings.Contains(line, "99% [====================] 8.0 MB of 8.0 MB") {
		t.Errorf("past its total: %q", line)
	}
}
