//go:build unix

package manual

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// command matches a command in a console block, and the output below it.
	command = regexp.MustCompile(`(?m)^\$ (.*)\n((?:(?:[^$\n].*)?\n)*)`)

	// goFile matches the first line of a Go block that the reader is to save.
	goFile = regexp.MustCompile(`^// (\w+\.go)\n`)

	// varying matches what may differ from the page: a date with its time, in our
	// form or NuLib2's, a rounded size, a snapshot's id with the bytes that it added,
	// and the number of the format.
	varying = regexp.MustCompile(`\d{4}-\d\d-\d\d( [\d:.]{8,}( [+-]\d{4})?)?|\d\d-\w{3}-\d\d \d\d:\d\d|[\d.]+ [kMG]B|format \d+` +
		`|[0-9a-f]{12} +\+[\d.]+ [kMG]?B`)
)

// A step is a command of a page, with the place where its output is shown.
type step struct {
	command    string
	start, end int
}

// script returns the commands of a page, and a script that runs them and saves the
// page's Go files in turn. The script prints a NUL after each command's output.
func script(text string) (steps []step, source string) {
	source = `ended() { s=$?; [ $s = 0 ] || echo "(exit status $s)"; printf '\0'; }` + "\n"
	for _, block := range fenced.FindAllStringSubmatchIndex(text, -1) {
		language, offset, body := text[block[2]:block[3]], block[4], text[block[4]:block[5]]
		if name := goFile.FindStringSubmatch(body); language == "go" && name != nil {
			source += fmt.Sprintf("cat >%s <<'END OF FILE'\n%sEND OF FILE\n", name[1], body)
		} else if language == "console" {
			for _, at := range command.FindAllStringSubmatchIndex(body, -1) {
				steps = append(steps, step{body[at[2]:at[3]], offset + at[4], offset + at[5]})
				source += body[at[2]:at[3]] + "\nended\n"
			}
		}
	}
	return steps, source
}

// setUp makes a module with the dependencies of the project, which is $0.
const setUp = `umask 022
cat "$0/go.mod" >go.mod && cat "$0/go.sum" >go.sum &&
go mod edit -module app -require github.com/cofferfs/coffer@v0.0.0 -replace github.com/cofferfs/coffer="$0" || exit
`

// replay runs a page in a new folder, which is a Go module that can import the
// project. It returns the page with the true output, and says where that differs.
func replay(t *testing.T, text, programs string) (corrected string, differences []string) {
	steps, source := script(text)
	root, _ := filepath.Abs(project)
	cmd := exec.Command("bash", "-o", "pipefail", "-c", setUp+source, root)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "PATH="+programs+":"+os.Getenv("PATH"), "LC_ALL=C", "TZ=UTC", "GOFLAGS=", "GOWORK=off",
		"COFFER_NAMES="+filepath.Join(t.TempDir(), "names.cff"))
	printed, err := cmd.CombinedOutput()
	outputs := strings.Split(string(printed), "\x00")
	if err != nil || len(outputs) != len(steps)+1 {
		t.Fatalf("%d of %d commands ran: %v\n%s", len(outputs)-1, len(steps), err, printed)
	}
	corrected = text
	for i, step := range slices.Backward(steps) {
		got, want := outputs[i], text[step.start:step.end]
		if got != "" && !strings.HasSuffix(got, "\n") {
			got += "\n"
		}
		if varying.ReplaceAllString(got, "*") != varying.ReplaceAllString(want, "*") {
			corrected = corrected[:step.start] + got + corrected[step.end:]
			differences = slices.Insert(differences, 0, fmt.Sprintf("$ %s\nprints\n%sbut the page shows\n%s", step.command, got, want))
		}
	}
	return corrected, differences
}

func TestTranscripts(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the command")
	}
	programs := t.TempDir()
	if out, err := exec.Command("go", "build", "-o", programs, project+"/cmd/coffer").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for page, text := range pages(t) {
		if steps, _ := script(text); steps == nil {
			if strings.HasPrefix(page, "docs/guides/") && page != "docs/guides/install.md" { // which internal/release runs
				t.Errorf("%s has no transcript", page)
			}
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			corrected, differences := replay(t, text, programs)
			if differences != nil && os.Getenv("COFFER_RECORD") != "" {
				if err := os.WriteFile(filepath.Join(project, page), []byte(corrected), 0o666); err != nil {
					t.Fatal(err)
				}
			} else if differences != nil {
				t.Errorf("%s\nIf the commands are right, COFFER_RECORD=1 corrects the page.", strings.Join(differences, "\n"))
			}
		})
	}
}

func TestAWrongTranscriptIsNoticed(t *testing.T) {
	const page = "```console\n$ echo 2 files, 1.5 kB\n%d files, 20.1 kB\n$ false\n%s$ echo\n\n```\n"
	corrected, differences := replay(t, fmt.Sprintf(page, 2, ""), t.TempDir())
	if corrected != fmt.Sprintf(page, 2, "(exit status 1)\n") || len(differences) != 1 {
		t.Errorf("a failure gives %q and\n%s", differences, corrected)
	}
	if _, differences := replay(t, fmt.Sprintf(page, 3, "(exit status 1)\n"), t.TempDir()); len(differences) != 1 {
		t.Errorf("a wrong count gives %q", differences)
	}
}
