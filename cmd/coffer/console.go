package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/cofferfs/coffer/internal/linediff"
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

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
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

// shown returns a name as a listing prints it: as it is, unless that could be
// misread or would do something to a terminal, and then quoted as in Go.
func shown(name string) string {
	if name != "" && name[0] != '"' && !strings.Contains(name, "\t") && linediff.Escape(name) == name {
		return name
	}
	return strconv.Quote(name)
}

func formatTime(t time.Time) string { return t.Format("2006-01-02 15:04:05") }

func formatBytes(n int64) string {
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	value, unit := float64(n)/1000, 0
	for ; value >= 999.95; unit++ {
		value /= 1000
	}
	return fmt.Sprintf("%.1f %cB", value, "kMGTPE"[unit])
}

// count returns "1 key" or "2 keys".
func count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
