// Package githistory reads a git repository by running git: the versions of one
// file, or whole commits.
package githistory

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxSize is weave.MaxTextSize, whose tests import this package.
const maxSize = 256 << 20

// A Version is the file as one commit left it.
type Version struct {
	Commit  string
	Author  string // "Name <address>"
	Time    time.Time
	Message string
	Name    string // of the file then, from the top of the repository
	// Shallow means that a shallow clone lacks the commits before this one.
	Shallow bool
	// Data is empty if the commit deleted the file. It is overwritten by the
	// next version.
	Data []byte

	blob string // empty if the commit deleted the file
}

// Walk calls visit, oldest first, for each first-parent commit of HEAD that
// touched file, and stops at its first error. repo is a work tree, a directory
// in one, a bare repository or a bundle; file is relative to it. Renames are
// not followed. Where HEAD names no commit, the only branch stands in for it.
func Walk(ctx context.Context, repo, file string, visit func(Version) error) error {
	return walk(ctx, repo, file, false, visit)
}

// Follow is like [Walk], but follows the file back through renames, as
// "git log --follow" does.
func Follow(ctx context.Context, repo, file string, visit func(Version) error) error {
	return walk(ctx, repo, file, true, visit)
}

func walk(ctx context.Context, repo, file string, follow bool, visit func(Version) error) error {
	r, err := Open(ctx, repo)
	if err != nil {
		return err
	}
	defer r.Close()
	versions, err := list(ctx, r.dir, path.Clean(filepath.ToSlash(file)), follow)
	if err != nil {
		return fmt.Errorf("history of %q in %s: %w", file, repo, err)
	}
	return readBlobs(ctx, r.dir, versions, visit)
}

// readBlobs has one git process unpack ahead while visit works.
func readBlobs(ctx context.Context, dir string, versions []Version, visit func(Version) error) error {
	var wanted, stderr bytes.Buffer
	for _, v := range versions {
		if v.blob != "" {
			wanted.WriteString(v.blob + "\n")
		}
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	cmd := git(running, dir, "cat-file", "--batch", "--buffer")
	cmd.Stdin, cmd.Stderr = &wanted, &stderr
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	widen(pipe)
	if err := cmd.Start(); err != nil {
		return err
	}
	// Every blob is checked against its announced size, so the status adds nothing.
	finish := func() { stop(); _ = cmd.Wait() }
	defer finish()

	blobs := bufio.NewReader(pipe)
	var data []byte
	for _, v := range versions {
		if v.blob != "" {
			data, err = readBlob(blobs, data)
			v.Data = data
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			finish()
			return fmt.Errorf("read the file at commit %s: %w", v.Commit, explain(err, stderr.Bytes()))
		}
		if err := visit(v); err != nil {
			return err
		}
	}
	return nil
}

func readBlob(r *bufio.Reader, buf []byte) ([]byte, error) {
	header, err := r.ReadString('\n')
	if err != nil {
		return nil, err
	}
	_, digits, _ := strings.Cut(strings.TrimSpace(header), " blob ")
	size, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return nil, fmt.Errorf("git answered %q", strings.TrimSpace(header))
	}
	if size > maxSize {
		return nil, fmt.Errorf("its %d bytes are past the limit of %d MiB for a version", size, maxSize>>20)
	}
	buf = slices.Grow(buf[:0], int(size)+1)[:size+1] // a newline follows the blob
	_, err = io.ReadFull(r, buf)
	return buf[:size], err
}

// git prepares a command on the repository at dir, even when we are run from a
// hook whose environment names another.
func git(ctx context.Context, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Dir = dir
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.Contains([]string{"GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_INDEX_FILE"}, name)
	})
	return cmd
}

func output(cmd *exec.Cmd) ([]byte, error) {
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, explain(err, exit.Stderr)
	}
	if errors.Is(err, exec.ErrNotFound) {
		return nil, fmt.Errorf("install git first: %w", err)
	}
	return out, err
}

// explain prefers git's own words, when it left any.
func explain(err error, stderr []byte) error {
	if reason, _, _ := strings.Cut(strings.TrimSpace(string(stderr)), "\n"); reason != "" {
		return fmt.Errorf("git: %s", strings.TrimPrefix(reason, "fatal: "))
	}
	return err
}
