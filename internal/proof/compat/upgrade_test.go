package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

func snapshotIDs(t *testing.T, db *coffer.DB) (ids []string) {
	testkit.Must(t, db.View(func(tx *coffer.Tx) error {
		for _, s := range testkit.Got(tx.Snapshots()) {
			ids = append(ids, s.ID)
		}
		return nil
	}))
	return ids
}

func TestEveryFrozenCofferUpgrades(t *testing.T) {
	for _, path := range testkit.Got(filepath.Glob("testdata/format1/*.cff")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			db := testkit.Got(coffer.Open(frozen(t, filepath.Base(path), nil), options))
			defer db.Close()
			// Ids that an upgrade keeps are the same in two copies that are upgraded apart.
			want, ids := reading(t, db), snapshotIDs(t, db)
			testkit.Must(t, db.Upgrade(t.Context(), nil))
			testkit.Equal(t, testkit.Got(db.Stats()).FormatVersion, 2)
			testkit.Equal(t, reading(t, db), want)
			testkit.Equal(t, snapshotIDs(t, db), ids)
			testkit.Equal(t, len(testkit.Got(db.Check(t.Context(), nil))), 0)
			if !strings.Contains(path, "mapped") {
				checkHeap(t, db)
			}
		})
	}
}

// release1 returns the command of release 1: $COFFER_RELEASE1, or else one built from git.
func release1(t *testing.T) string {
	const commit = "d1641ff"
	if command := os.Getenv("COFFER_RELEASE1"); command != "" {
		return command
	}
	if !testkit.Long() {
		t.Skip("builds release 1; set COFFER_LONG=1")
	}
	testkit.Need(t, "git", "go", "tar", "sh")
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		t.Skip("git does not have release 1")
	}
	dir := t.TempDir()
	script := `git -C ../../.. archive "$0" | tar -x -C "$1" && cd "$1" && go build -o release1 ./cmd/coffer`
	if out, err := exec.Command("sh", "-c", script, commit, dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return filepath.Join(dir, "release1")
}

func TestRelease1ReadsWhatWeWriteInFormat1(t *testing.T) {
	command, path := release1(t), frozen(t, "closed.cff", nil)
	db := testkit.Got(coffer.Open(path, options))
	defer db.Close()
	var texts [][]byte
	readInRelease1 := func() {
		t.Helper()
		if out, err := exec.Command(command, "check", path).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		for i, text := range texts {
			testkit.Equal(t, digest(testkit.Got(exec.Command(command, "cat", path+"@v"+strings.Repeat("i", i)+"/new/z").Output())), digest(text))
		}
	}
	for i, level := range []coffer.Level{coffer.LevelBest, coffer.LevelFast, coffer.LevelDefault} {
		texts = append(texts, lines(20_000+i))
		testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
			testkit.Must(t, tx.SetLevel(level))
			for n := range 20 { // more than one frame of format 1 holds
				testkit.Must(t, tx.WriteFile("new/"+strings.Repeat("n", n+1), lines(21_000+20*i+n), 0o644))
			}
			testkit.Must(t, tx.WriteFile("new/z", texts[i], 0o644), testkit.Got(tx.Object("t/sorted")).Put([]byte("new"), lines(100+i)))
			return testkit.ErrOf(tx.CreateSnapshot("v" + strings.Repeat("i", i)))
		}))
		readInRelease1()
		testkit.Must(t, db.CompactWith(t.Context(), &coffer.CompactOptions{Level: level}))
		readInRelease1()
	}
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
		testkit.Must(t, testkit.ErrOf(tx.RestoreSnapshot("second")), tx.DeleteSnapshot("1"))
		return nil
	}))
	readInRelease1()
	testkit.Must(t, db.Upgrade(t.Context(), nil))
	if out, err := exec.Command(command, "ls", path).CombinedOutput(); err == nil || !strings.Contains(string(out), "version 2") {
		t.Errorf("of format 2, release 1 says %q, %v", out, err)
	}
}
