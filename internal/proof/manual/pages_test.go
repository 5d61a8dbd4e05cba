package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const project = "../../.."

// fenced matches a block of code, with its language and its text.
var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// pages returns the text of each page of the manual, by its path in the project.
// It lists every folder, so that go test sees a change to the command's source.
func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	err := fs.WalkDir(os.DirFS(project), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case path == ".git" && entry.IsDir():
			return fs.SkipDir
		case path == "README.md" || strings.HasPrefix(path, "docs/") && strings.HasSuffix(path, ".md"):
			text, err := os.ReadFile(filepath.Join(project, path))
			texts[path] = strings.ReplaceAll(string(text), "\r\n", "\n")
			return err
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return texts
}
