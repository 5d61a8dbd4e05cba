//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/cofferfs/coffer/internal/testkit"
)

var packageDir = testkit.Got(os.Getwd())

// buildCommand also makes a file that is past every limit.
func buildCommand() {
	testkit.Got(exec.Command("go", "build", "-C", packageDir, "-o", testkit.Got(os.Getwd())+"/coffer", "../../../cmd/coffer").Output())
	saveSparse("large", nil, 5<<30)
}

// running gives the command the cap, and the large file as its input.
func running(args ...string) func() error {
	return func() error {
		cmd := exec.Command("./coffer", args...)
		cmd.Stdin, cmd.Env = testkit.Got(os.Open("large")), append(os.Environ(), "COFFER_NAMES=names.cff")
		output, err := cmd.CombinedOutput()
		if err != nil {
			err = fmt.Errorf("%w: %s", err, output)
		}
		return err
	}
}

var commandLimits = []limit{
	{name: "command/rev add", long: true, needs: "go", says: "status 1: .*larger than 256",
		prepare: buildCommand, exceed: running("rev", "add", "c.cff/f", "large")},
	{name: "command/rev add from its input", long: true, needs: "go", says: "status 1: .*larger than 256",
		prepare: buildCommand, exceed: running("rev", "add", "c.cff/f", "-")},
	{name: "command/rev import", long: true, needs: "go", says: "status 1: .*larger than 1",
		prepare: buildCommand, exceed: running("rev", "import", "large", "c.cff/f")},
	{name: "command/load", long: true, needs: "go", says: "status 1: .*32 MiB",
		prepare: buildCommand, exceed: running("load", "c.cff/o")},
	{name: "command/nulib2", long: true, needs: "go", says: "status 1: .*4 GiB",
		prepare: buildCommand, exceed: running("nulib2", "-a", "a.shk", "large")},
}
