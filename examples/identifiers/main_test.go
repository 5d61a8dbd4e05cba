package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func TestBuildsOnceAndAnswersFromTheHeap(t *testing.T) {
	o := options{file: filepath.Join(t.TempDir(), "index.cff"), source: t.TempDir(), places: 2}
	if err := os.CopyFS(o.source, fstest.MapFS{
		"a.go":      {Data: []byte("package a\n\n// Read is no use.\nfunc Read() { ReadAll(); Read() }\n")},
		"b/b.go":    {Data: []byte("\ufeffpackage b\r\nvar größe, Ready = a.Read, \"Read\"\r\n")},
		"notes.txt": {Data: []byte("Read")},
	}); err != nil {
		t.Fatal(err)
	}
	check := func(o options, wantBuild bool, want string, queries ...string) {
		t.Helper()
		var out, messages strings.Builder
		if err := run(o, queries, &out, &messages); err != nil {
			t.Fatal(err)
		}
		if out.String() != want || strings.Contains(messages.String(), "indexed") != wantBuild {
			t.Fatalf("got\n%s%swant\n%s", &out, &messages, want)
		}
	}
	const want = `Read: 3
	"a.go" line 4
	"a.go" line 4
ReadAll: 1
	"a.go" line 4
Ready: 1
	"b/b.go" line 2
größe: 1
	"b/b.go" line 2
Rea: 0
`
	check(o, true, want, "Rea*", "größe", "Rea")

	if err := os.Remove(filepath.Join(o.source, "a.go")); err != nil {
		t.Fatal(err)
	}
	missing := o
	missing.source = filepath.Join(o.source, "missing")
	if err := run(missing, nil, os.Stdout, os.Stderr); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("a missing tree gave %v", err)
	}
	check(o, false, want, "Rea*", "größe", "Rea")

	o.rebuild = true
	check(o, true, "Read: 1\n\t\"b/b.go\" line 2\nReadAll: 0\n", "Read", "ReadAll")
}
