package layout

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

const module = "github.com/cofferfs/coffer"

// linked returns the packages in a program that imports one package.
func linked(t *testing.T, system, pkg string) []string {
	list := exec.Command("go", "list", "-deps", pkg)
	list.Env, list.Stderr = append(os.Environ(), "GOOS="+system), t.Output()
	return strings.Fields(string(testkit.Got(list.Output())))
}

// The standard package flag is let through: xxh3 needs cpuid, which imports it.
func TestLibraryLinksNoFrontEnd(t *testing.T) {
	testkit.Need(t, "go")
	for _, system := range []string{"linux", "darwin", "windows"} {
		library := linked(t, system, module)
		for kind, c := range map[string]struct{ pattern, user string }{
			"FUSE":         {`go-fuse|/front/mount$`, "/cmd/coffer"},
			"S3":           {`minio-go|aws-sdk|^net/http$|/remote$`, "/remote"},
			"SQL":          {`^database/sql|pgx|sqlite`, "/weave/sqlstream"},
			"command-line": {`cobra|pflag|/sys/stdio$|/front/|/cmd/`, "/cmd/coffer"},
		} {
			matches := regexp.MustCompile(c.pattern).MatchString
			if i := slices.IndexFunc(library, matches); i >= 0 {
				t.Errorf("on %s, package coffer links %s, which is %s code", system, library[i], kind)
			}
			if system == "linux" && !slices.ContainsFunc(linked(t, system, module+c.user), matches) {
				t.Errorf("the pattern for %s code finds none in %s, which has some", kind, c.user)
			}
		}
	}
}

func folders(dir string) (names []string) {
	for _, e := range testkit.Got(os.ReadDir(dir)) {
		if e.IsDir() && e.Name() != "testdata" {
			names = append(names, e.Name())
		}
	}
	return names
}

func TestEachFolderListsItsPackages(t *testing.T) {
	t.Chdir("../..")
	if n := len(folders(".")); n > 8 {
		t.Errorf("internal has %d folders, and eight is the most", n)
	}
	item := regexp.MustCompile(`(?m)^//   - (\w+) `)
	for _, folder := range folders(".") {
		var listed []string
		for _, match := range item.FindAllSubmatch(testkit.Got(os.ReadFile(filepath.Join(folder, "doc.go"))), -1) {
			listed = append(listed, string(match[1]))
		}
		if slices.Sort(listed); !slices.Equal(listed, folders(folder)) {
			t.Errorf("internal/%s/doc.go lists %v, but the folder has %v", folder, listed, folders(folder))
		}
	}
}
