// Package nulib2 is the command line of NuLib2, on top of package nufx.
package nulib2

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/stdio"
)

const usage = `Usage: nulib2 -COMMAND[MODIFIERS] ARCHIVE [NAME...]

Commands, with the modifiers that each takes:
  -a  add files, creating the archive if needed   u f r j 0 z zz c k e ee
  -x  extract into the current directory          u f r j c l ll s e ee b
  -p  extract to standard output                  r l ll b
  -t  list names                                  r b
  -v  list in detail                              r b
  -i  test every checksum                         r b
  -d  delete records                              r
  -h  show this help

Modifiers:
  u   only files that are newer or missing   f   only newer files already there
  r   add directories; match name prefixes   j   drop directory names
  0   store, instead of LZW/2                c   ask for comments, or show them
  z   deflate (not for an Apple II)          zz  bzip2 (not for an Apple II)
  l   convert the line ends of text          ll  convert them in every file
  e   keep file types in names, as #TTAAAA   ee  also add or guess extensions
  s   overwrite without asking               k   add as disk images
  b   read a .bxy or .bse as Binary II

The ARCHIVE - is standard input. A NAME matches in any letter case.
`

// command is one of NuLib2's commands.
type command struct {
	modifiers string
	edits     bool // it needs names, and an archive that is a file
	run       func(*session) error
}

// commandFor returns the zero command for a letter that names none.
func commandFor(letter rune) command {
	switch letter {
	case 'a':
		return command{"ufrj0zcke", true, (*session).add}
	case 'x':
		return command{"ufrjclseb", false, (*session).extract}
	case 'p':
		return command{"rlb", false, (*session).pipe}
	case 't':
		return command{"rb", false, (*session).listNames}
	case 'v':
		return command{"rb", false, (*session).listDetails}
	case 'i':
		return command{"rb", false, (*session).test}
	case 'd':
		return command{"r", true, (*session).delete}
	case 'h':
		return command{run: (*session).help}
	}
	return command{}
}

// session is one run of the command.
type session struct {
	ctx       context.Context
	modifiers map[rune]int // how often each was given
	archive   string
	names     []string
	console
}

func (s *session) has(modifier rune) bool     { return s.modifiers[modifier] > 0 }
func (s *session) doubled(modifier rune) bool { return s.modifiers[modifier] > 1 }

// Run carries out a NuLib2 command line, given without the program's name. It
// returns 0 for success, 1 for failure and 2 for wrong usage.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	s := &session{ctx: ctx, modifiers: map[rune]int{}, console: console{
		stdin:  bufio.NewReaderSize(stdio.Interruptible(ctx, stdin), copyBufferSize),
		stdout: bufio.NewWriter(stdout), stderr: stderr, live: stdio.IsTerminal(stdout),
	}}
	cmd, err := s.parse(args)
	if err != nil {
		s.fail(err)
		fmt.Fprint(stderr, "\n", usage)
		return 2
	}
	if err = cmd.run(s); err == nil {
		err = s.stdout.Flush()
	}
	if err != nil {
		s.fail(err)
	}
	if s.failed {
		return 1
	}
	return 0
}

func (s *session) parse(args []string) (cmd command, err error) {
	if len(args) == 0 {
		return cmd, errors.New("no command given")
	}
	if args[0] == "--help" {
		return commandFor('h'), nil
	}
	letters := strings.TrimPrefix(args[0], "-") // the first hyphen is optional
	for args = args[1:]; len(args) > 0 && len(args[0]) > 1 && args[0][0] == '-'; args = args[1:] {
		letters += args[0][1:]
	}
	var name rune
	for i, letter := range strings.ToLower(letters) {
		switch {
		case i == 0:
			name, cmd = letter, commandFor(letter)
		case cmd.run != nil && !strings.ContainsRune(cmd.modifiers, letter):
			return cmd, fmt.Errorf("-%c does not take the modifier %c", name, letter)
		default:
			s.modifiers[letter]++
		}
	}
	switch {
	case cmd.run == nil:
		return cmd, fmt.Errorf("-%s does not start with a command", letters)
	case name == 'h':
		return cmd, nil
	case s.has('0') && s.has('z'):
		return cmd, errors.New("the modifiers 0 and z exclude each other")
	case len(args) == 0:
		return cmd, errors.New("no archive given")
	case cmd.edits && args[0] == "-":
		return cmd, fmt.Errorf("-%c cannot change an archive on standard input", name)
	case cmd.edits && len(args) == 1:
		return cmd, fmt.Errorf("-%c needs at least one name after the archive", name)
	}
	s.archive, s.names = args[0], args[1:]
	return cmd, nil
}

func (s *session) help() error {
	_, err := s.stdout.WriteString(usage)
	return err
}
