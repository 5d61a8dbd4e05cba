package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A console is the command's three streams. Results go to stdout, and messages
// and progress to stderr.
type console struct {
	stdin                        io.Reader
	stdout                       *bufio.Writer
	stderr                       io.Writer
	outIsTerminal, errIsTerminal bool
	secrets                      *strings.Replacer

	mu       sync.Mutex
	progress *progress
}

func (c *console) color() bool {
	return c.outIsTerminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

func (c *console) printf(format string, args ...any) { fmt.Fprintf(c.stdout, format, args...) }

// notef writes a message. Whatever users' text is in it stays text.
func (c *console) notef(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clearProgress()
	fmt.Fprintln(c.stderr, "coffer:", linediff.Escape(c.public(fmt.Sprintf(format, args...))))
}

// summarize writes a line to stderr that is no warning, after the results.
func (c *console) summarize(line string) {
	_ = c.stdout.Flush() // its error stays, and is reported at the end
	fmt.Fprintln(c.stderr, line)
}

// report writes each of the errors that are joined in err on a line of its own.
func (c *console) report(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var lines []string
		for _, part := range joined.Unwrap() {
			lines = append(lines, part.Error())
		}
		if strings.Join(lines, "\n") == err.Error() {
			for _, part := range joined.Unwrap() {
				c.report(part)
			}
			return
		}
	}
	c.notef("%v", err)
}
