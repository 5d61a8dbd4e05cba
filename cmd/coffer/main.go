// Command coffer packs trees into coffers and gets every state of them back,
// and reads and writes a coffer's files, keys and history.
package main

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer/internal/front/nulib2"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stdout, stderr, finish := guardPipes(endOnSignals())
	defer finish()

	args := os.Args[1:]
	if len(args) == 1 && args[0] == "--version" {
		args = []string{"version"}
	}
	if strings.EqualFold(strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe"), "nulib2") {
		args = append([]string{"nulib2"}, args...)
	}
	prepareHeap(len(args) > 0 && (args[0] == "pack" || args[0] == "unpack"))
	if len(args) > 0 && args[0] == "nulib2" && (len(args) == 1 || args[1] != "--help") {
		return nulib2.Run(ctx, args[1:], os.Stdin, stdout, stderr)
	}
	return newApp(ctx, os.Stdin, stdout, stderr).execute(args)
}
