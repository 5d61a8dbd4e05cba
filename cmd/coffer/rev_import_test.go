package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/weave"
)

func TestRevImportWarnsOfATornEnd(t *testing.T) {
	var stream weave.Memory
	w, err := weave.Create(&stream, "")
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.Add(w.All(), []byte("a\n"))
	for _, end := range []string{"", "x", strings.Repeat("\x00", 100), strings.Repeat("junk", 100)} {
		dir := t.TempDir()
		file, path := filepath.Join(dir, "a.weave"), filepath.Join(dir, "a.cff", "f")
		if err := errors.Join(err, os.WriteFile(file, append(stream.Bytes(), end...), 0o600)); err != nil {
			t.Fatal(err)
		}
		var output bytes.Buffer
		status := newApp(t.Context(), strings.NewReader(""), &output, &output).execute([]string{"rev", "import", file, path})
		warned := strings.Contains(output.String(), fmt.Sprint("from byte ", len(stream.Bytes())))
		if status != 0 || warned != (end != "") || string(revOutput(t, "cat", path)) != "a\n" {
			t.Errorf("with %.8q at the end: status %d, %s", end, status, &output)
		}
	}
}
