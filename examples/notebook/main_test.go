package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestNotebook(t *testing.T) {
	file := filepath.Join(t.TempDir(), "notebook.cff")
	for _, step := range []struct{ command, stdin, want string }{
		{"write shopping", "Milk and eggs", ""},
		{"write cake", "eggs, flour", ""},
		{"find EGGS", "", "\"shopping\"\n\"cake\"\n"},
		{"write shopping", "bread", ""},
		{"delete cake", "", ""},
		{"find eggs", "", ""},
		{"delete cake", "", "open notes/cake: no such file or directory"},
		{"undo", "", ""},
		{"undo", "", ""},
		{"read shopping", "", "Milk and eggs"},
		{"find flour", "", "\"cake\"\n"},
		{"find bread", "", ""},
		{"undo", "", ""},
		{"undo", "", ""},
		{"find eggs", "", ""},
		{"undo", "", "there is nothing to undo"},
	} {
		var out strings.Builder
		if err := run(file, strings.Fields(step.command), strings.NewReader(step.stdin), &out); err != nil {
			out.WriteString(err.Error())
		}
		if out.String() != step.want {
			t.Fatalf("%s gave %q, want %q", step.command, out.String(), step.want)
		}
	}
}
