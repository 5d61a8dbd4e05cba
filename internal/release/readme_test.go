//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// TestReadme runs the README as a new user would: its commands with the binary
// of a release archive, and its Go example in a module of its own.
func TestReadme(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a release")
	}
	t.Chdir("../..")
	project, _ := os.Getwd()
	readme, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := func(language string) (all string) {
		for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(readme, -1) {
			all += string(match[1])
		}
		return all
	}
	dir := t.TempDir()
	targets = []string{runtime.GOOS + "/" + runtime.GOARCH}
	if err := release("v0", dir); err != nil {
		t.Fatal(err)
	}
	program := "package main\nimport (\"errors\"; \"log\"; \"github.com/cofferfs/coffer\")\nfunc main() {\n" + blocks("go") + "if err != nil { panic(err) } }"
	if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(program), 0o666); err != nil {
		t.Fatal(err)
	}
	script := exec.Command("bash", "-exc", `
		tar -xf coffer-v0-*.tar.gz --strip-components 1; PATH=$PWD:$PATH
		test -s man1/coffer-snapshot-list.1 -a -s completions/_coffer
		coffer version | grep 'coffer v0,'
		`+strings.NewReplacer("go run ./cmd/coffer", "coffer", "go test ./...", "").Replace(blocks("sh"))+`
		diff -r gofmt "$(go env GOROOT)/src/cmd/gofmt"
		go mod init app; go mod edit -replace github.com/cofferfs/coffer="$0"; cp "$0/go.sum" .
		go run -mod=mod .
		test "$(coffer get app.cff/users/phones home) $(coffer cat app.cff/docs/hello.txt)" = '555-0100 hello'
		if go list -deps . | grep -E 'fuse|minio|cobra|database/sql|net/http'; then exit 1; fi`, project)
	script.Dir, script.Env = dir, append(os.Environ(), "COFFER_NAMES="+filepath.Join(dir, "names.cff"))
	if out, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out[max(len(out)-3000, 0):])
	}
}

func TestLinksInDocs(t *testing.T) {
	t.Chdir("../..")
	pages, _ := filepath.Glob("docs/*.md")
	for _, page := range append(pages, "README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+)(#[\w-]+)?\)`).FindAllSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), string(link[1]))); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
