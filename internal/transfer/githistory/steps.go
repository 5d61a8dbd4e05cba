package githistory

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxField bounds what is kept of a message, an author or a path.
const maxField = 1 << 20

// A Step leads to a commit from another, or if Base is nil, from an empty tree.
type Step struct{ Base, Commit *Commit }

// A Patch is what a step does.
type Patch struct {
	Step
	Author, Message string // in UTF-8, if the commit names its encoding
	Time            time.Time
	Changes         []Change
}

// A Change adds, removes, alters or renames one file.
type Change struct {
	Old, New    string      // the paths; one is empty if there is no file on that side
	Mode        fs.FileMode // of New; a submodule is a directory
	SameContent bool

	blob string // of New
}

// HasContent reports whether the change takes a turn of [Blobs.Next].
func (c Change) HasContent() bool { return c.New != "" && !c.Mode.IsDir() }

// Steps calls visit for each step, while git works ahead. visit must call
// [Blobs.Next] once for each change that has content, in their order.
func (r *Repo) Steps(ctx context.Context, steps []Step, visit func(Patch, *Blobs) error) error {
	wanted, want, err := os.Pipe()
	if err != nil {
		return err
	}
	defer want.Close()
	group, running := errgroup.WithContext(ctx)
	blobs, err := start(running, r.dir, wanted, "cat-file", "--batch")
	if wanted.Close(); err != nil {
		return err
	}
	patches := make(chan Patch, 16)
	group.Go(func() error {
		defer close(patches)
		requests := bufio.NewWriter(want)
		return r.readPatches(running, steps, func(p Patch) error {
			// The patch goes first, or nothing would take the answers to a long one.
			select {
			case patches <- p:
			case <-running.Done():
				return running.Err()
			}
			for _, c := range p.Changes {
				if c.HasContent() {
					fmt.Fprintln(requests, c.blob)
				}
			}
			_ = requests.Flush() // if git has gone, its reader learns why
			return nil
		})
	})
	group.Go(func() error {
		b := &Blobs{git: blobs}
		for p := range patches {
			if err := running.Err(); err != nil {
				return err
			}
			if err := visit(p, b); err != nil {
				return fmt.Errorf("commit %.12s: %w", p.Commit.Hash, err)
			}
		}
		return nil
	})
	err = group.Wait()
	_ = blobs.wait() // every blob was checked against its announced size
	return cmp.Or(ctx.Err(), err)
}

func (r *Repo) readPatches(ctx context.Context, steps []Step, visit func(Patch) error) error {
	emptyTree, err := output(git(ctx, r.dir, "hash-object", "-t", "tree", "--stdin"))
	if err != nil {
		return err
	}
	var commits, trees strings.Builder
	for _, s := range steps {
		base := cmp.Or(s.Base, &Commit{Tree: strings.TrimSpace(string(emptyTree))})
		fmt.Fprintln(&commits, s.Commit.Hash)
		fmt.Fprintln(&trees, base.Tree, s.Commit.Tree)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	notes, err := start(ctx, r.dir, strings.NewReader(commits.String()),
		"rev-list", "--no-walk=unsorted", "--stdin", "--encoding=UTF-8", "--format=%at%x00%an <%ae>%x00%B%x00")
	if err != nil {
		return err
	}
	defer func() { stop(); _ = notes.wait() }()
	diffs, err := start(ctx, r.dir, strings.NewReader(trees.String()),
		"diff-tree", "--stdin", "-r", "-z", "--raw", "--no-abbrev", "-M", "--ignore-submodules=none")
	if err != nil {
		return err
	}
	defer func() { stop(); _ = diffs.wait() }()
	for _, s := range steps {
		p := Patch{Step: s}
		if err := cmp.Or(p.readNote(notes), p.readChanges(diffs)); err != nil {
			return fmt.Errorf("commit %.12s: %w", s.Commit.Hash, err)
		}
		if err := visit(p); err != nil {
			return err
		}
	}
	return nil
}

func (p *Patch) readNote(git *process) (err error) {
	var fields [3]string
	for i := range fields {
		if fields[i], err = git.field(0, maxField); err != nil {
			return err
		}
	}
	header, date, _ := strings.Cut(strings.TrimLeft(fields[0], "\n"), "\n")
	if header != "commit "+p.Commit.Hash {
		return fmt.Errorf("git answered %q", header)
	}
	seconds, _ := strconv.ParseInt(date, 10, 64) // git too shows a malformed date as 1970
	p.Time, p.Author, p.Message = time.Unix(seconds, 0), fields[1], strings.TrimRight(fields[2], "\n")
	return nil
}

// readChanges reads a line with the two trees, and for each change ":oldmode newmode
// oldblob newblob status" and its path, or for a rename both paths.
func (p *Patch) readChanges(git *process) error {
	header, err := git.field('\n', maxField)
	if err == nil && !strings.HasSuffix(header, " "+p.Commit.Tree) {
		err = fault.Errorf("git cannot read its tree; 'git fsck' may tell why")
	}
	for err == nil {
		next, end := git.Peek(1)
		if errors.Is(end, io.EOF) {
			return git.wait()
		}
		if end != nil || next[0] != ':' {
			return end
		}
		var c Change
		c, err = readChange(git)
		p.Changes = append(p.Changes, c)
	}
	return err
}

var modes = map[string]fs.FileMode{"100755": 0o755, "120000": fs.ModeSymlink | 0o777, "160000": fs.ModeDir | 0o755}

func readChange(git *process) (c Change, _ error) {
	line, err := git.field(0, maxField)
	raw := strings.Fields(line)
	if err != nil || len(raw) != 5 {
		return c, cmp.Or(err, fmt.Errorf("git answered %q", line))
	}
	c.Mode, c.SameContent, c.blob = cmp.Or(modes[raw[1]], 0o644), raw[2] == raw[3], raw[3]
	if c.Old, err = git.field(0, maxField); err != nil {
		return c, err
	}
	switch c.New = c.Old; raw[4][0] {
	case 'A':
		c.Old = ""
	case 'D':
		c.New = ""
	case 'R':
		c.New, err = git.field(0, maxField)
	}
	return c, err
}

// Blobs is the content of the changes, one after another.
type Blobs struct {
	git     *process
	left    int64
	started bool
}

// Next skips what is left of the last content, and returns the size of the next.
func (b *Blobs) Next() (size int64, _ error) {
	if b.started { // a newline follows each
		if _, err := io.CopyN(io.Discard, b.git, b.left+1); err != nil {
			return 0, b.git.ended(err)
		}
	}
	header, err := b.git.field('\n', maxField)
	if err != nil {
		return 0, err
	}
	_, digits, _ := strings.Cut(header, " blob ")
	if size, err = strconv.ParseInt(digits, 10, 64); err != nil {
		return 0, fault.Errorf("git answered %q; 'git fsck' may tell why", header)
	}
	b.left, b.started = size, true
	return size, nil
}

// Read reads the content that Next came to.
func (b *Blobs) Read(p []byte) (int, error) {
	if b.left == 0 {
		return 0, io.EOF
	}
	n, err := b.git.Read(p[:min(int64(len(p)), b.left)])
	b.left -= int64(n)
	return n, b.git.ended(err)
}
