package fault

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The command adds a general hint to an error in which [Advice] finds none.
func TestNoAdviceIsHiddenInPlainErrors(t *testing.T) {
	plain := regexp.MustCompile(`(errors\.New|fmt\.Errorf)\(\s*"([^"\\\n]|\\.)*; .*`)
	const root = "../../.."
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		switch path {
		case ".git", "bench", "examples", "internal/proof", "internal/release":
			if info, err := os.Stat(filepath.Join(root, path)); err == nil && info.IsDir() {
				return fs.SkipDir
			}
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(filepath.Join(root, path))
		for _, call := range plain.FindAll(source, -1) {
			t.Errorf("%s gives advice, so it needs fault.Errorf: %s", path, call)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
