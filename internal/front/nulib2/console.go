package nulib2

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"syscall"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/nufx"
)

// console is the user's end of a session. Every name and message that it
// prints passes through linediff.Escape.
type console struct {
	stdin    *bufio.Reader
	stdout   *bufio.Writer // write errors surface in the last Flush
	stderr   io.Writer
	live     bool // someone is watching stdout
	failed   bool
	standing byte // 'A' or 'N', once the user has answered for all files
}

// say prints one line to standard output.
func (c *console) say(format string, args ...any) {
	fmt.Fprintln(c.stdout, linediff.Escape(fmt.Sprintf(format, args...)))
	if c.live {
		c.stdout.Flush()
	}
}

// warn prints one line to standard error.
func (c *console) warn(format string, args ...any) {
	c.stdout.Flush()
	fmt.Fprintln(c.stderr, "nulib2:", linediff.Escape(fmt.Sprintf(format, args...)))
}

// fail reports err and makes the run end in failure, without stopping it.
func (c *console) fail(err error) {
	c.failed = true
	c.warn("%s", strings.TrimPrefix(err.Error(), "nufx: ")+wayOut(err))
}

// wayOut is the advice for an error that has none of its own.
func wayOut(err error) string {
	switch {
	case fault.Advice(err) != "":
		return ""
	case errors.Is(err, nufx.ErrFormat):
		return "; check the path, or for zip and tar use 'coffer ls' and 'coffer unpack'"
	case errors.Is(err, fs.ErrNotExist):
		return "; check the path"
	case errors.Is(err, fs.ErrPermission):
		return "; check who may use it, and the directory that it is in"
	case errors.Is(err, syscall.EISDIR):
		return "; name a file"
	}
	return ""
}

// ask returns the user's next line, or io.EOF if there is none.
func (c *console) ask(prompt string) (string, error) {
	c.stdout.Flush()
	fmt.Fprint(c.stderr, linediff.Escape(prompt))
	line, err := c.stdin.ReadString('\n')
	if err != nil && (line == "" || !errors.Is(err, io.EOF)) {
		fmt.Fprintln(c.stderr)
		return "", err
	}
	return strings.TrimRight(line, "\r\n"), nil
}

var errQuit = errors.New("stopped at your request")

// The outcomes of askReplace.
const (
	answerYes    = 'y'
	answerNo     = 'n'
	answerRename = 'r'
)

func (c *console) askReplace(name string, mayRename bool) (byte, error) {
	choices := "[y]es, [n]o, [A]ll, [N]one"
	if mayRename {
		choices += ", [r]ename"
	}
	for c.standing == 0 {
		line, err := c.ask(fmt.Sprintf("Replace %s? %s: ", name, choices))
		if err != nil {
			return 0, err
		}
		switch answer := (strings.TrimSpace(line) + " ")[0]; {
		case answer == answerYes || answer == 'Y':
			return answerYes, nil
		case answer == answerNo || answer == answerRename && mayRename:
			return answer, nil
		case answer == 'A' || answer == 'N':
			c.standing = answer
		case answer == 'q':
			return 0, errQuit
		}
	}
	if c.standing == 'A' {
		return answerYes, nil
	}
	return answerNo, nil
}
