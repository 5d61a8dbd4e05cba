package main

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestPartialFileIsWarnedOf(t *testing.T) {
	t.Chdir(t.TempDir())
	run := func(args ...string) string {
		var stderr bytes.Buffer
		cmd := exec.Command("coffer", args...)
		cmd.Stderr = &stderr
		if err := cmd.Run(); err != nil && args[0] != "salvage" {
			t.Fatalf("coffer %q: %v: %s", args, err, &stderr)
		}
		return stderr.String()
	}
	big := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(big)
	if os.Mkdir("tree", 0o755) != nil || os.WriteFile("tree/big", big, 0o644) != nil {
		t.Fatal("no tree")
	}
	run("pack", "tree", "a.cff")
	image, err := os.ReadFile("a.cff")
	if image[len(image)/2]++; err != nil || os.WriteFile("a.cff", image, 0o644) != nil {
		t.Fatal("no damage")
	}
	run("salvage", "--partial", "a.cff", "b.cff")
	for _, args := range [][]string{{"check", "b.cff"}, {"unpack", "b.cff@1", "out"}, {"cat", "b.cff/big"}, {"cp", "b.cff/big", "b.zip/"}, {"cp", "b.cff/big", "copy"}} {
		if said := run(args...); !strings.Contains(said, "big: it was salvaged in part") {
			t.Errorf("coffer %q said %q", args, said)
		}
	}
	if said := run("pack", "tree", "b.cff") + run("check", "b.cff") + run("cat", "b.cff/big"); said != "" {
		t.Errorf("after the file was replaced: %s", said)
	}
}
