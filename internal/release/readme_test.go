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

	"github.com/cofferfs/coffer/internal/testkit"
)

// code returns a page's blocks in a language: all of them, or those under one heading.
func code(t *testing.T, page, heading, language string) (all string) {
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	section := string(text)
	if heading != "" {
		_, section, _ = strings.Cut(section, "\n## "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
	}
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(section, -1) {
		all += match[1]
	}
	if all == "" {
		t.Fatalf("%s has no %s code under %q", page, language, heading)
	}
	return all
}

// asNewUser runs a script in dir, which is also its home and holds the README's Go
// example as main.go. It keeps Go's caches and proxy, and $0 is the project.
func asNewUser(t *testing.T, dir, script string) {
	program := "package main\nimport \"github.com/cofferfs/coffer\"\nfunc main() {\n" + code(t, "README.md", "", "go") + "}"
	if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(program), 0o666); err != nil {
		t.Fatal(err)
	}
	project, _ := os.Getwd()
	cmd := exec.Command("bash", "-exc", `
		export GOCACHE=$(go env GOCACHE) GOMODCACHE=$(go env GOMODCACHE) GOPROXY=$(go env GOPROXY) GOSUMDB=off
		export PATH=$PWD/.local/bin:$PWD/go/bin:$(go env GOROOT)/bin:$PATH HOME=$PWD
		unset XDG_CONFIG_HOME GOENV GOPATH GOBIN GOPRIVATE GONOPROXY GIT_CONFIG_GLOBAL COFFER_NAMES
		go telemetry off
		`+script+`
		test "$(coffer get app.cff/users/phones home) $(coffer cat app.cff/docs/hello.txt)" = '555-0100 hello'`, project)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out[max(len(out)-3000, 0):])
	}
}

// TestReadme runs the README's commands with the binary of a release archive, and
// its Go example in a module of its own.
func TestReadme(t *testing.T) {
	testkit.SkipIfShort(t)
	t.Chdir("../..")
	dir := t.TempDir()
	targets = []string{runtime.GOOS + "/" + runtime.GOARCH}
	if err := release("v0", dir); err != nil {
		t.Fatal(err)
	}
	asNewUser(t, dir, code(t, "docs/guides/install.md", "From a release archive", "sh")+`
		test -s .local/share/man/man1/coffer-snapshot-list.1
		coffer version | grep 'coffer v0,'
		`+strings.NewReplacer("go run ./cmd/coffer", "coffer", "go test ./...", "", "/tmp/", "").Replace(code(t, "README.md", "", "sh"))+`
		diff -r gofmt "$(go env GOROOT)/src/cmd/gofmt"
		go mod init app; go mod edit -replace github.com/cofferfs/coffer="$0"; cp "$0/go.sum" .
		go run -mod=mod .
		if go list -deps . | grep -E 'fuse|minio|cobra|database/sql|net/http'; then exit 1; fi`)
}

// TestInstallThroughGit installs the last commit. It has a module cache of its own,
// filled from the real one, so that no version of this module is left there.
func TestInstallThroughGit(t *testing.T) {
	t.Chdir("../..")
	if !testkit.Long() || exec.Command("git", "rev-parse", "HEAD").Run() != nil {
		t.Skip("needs COFFER_LONG=1, git and a clone")
	}
	asNewUser(t, t.TempDir(), `
		git clone -q "$0" .clone; cd .clone
		export GOPROXY=file://$GOMODCACHE/cache/download,$GOPROXY GOMODCACHE=$HOME/.modules GOFLAGS='-modcacherw -trimpath'
		`+code(t, "docs/guides/install.md", "With Go", "sh")+`
		cd; coffer version | grep 'coffer v'
		go mod init app
		`+code(t, "docs/guides/install.md", "The library", "sh")+`
		go run .`)
}
