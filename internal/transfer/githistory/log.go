package githistory

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// list returns the versions without their data. The flags pin down everything
// that the user's configuration could change.
func list(ctx context.Context, dir, file string, follow bool) ([]Version, error) {
	out, err := output(git(ctx, dir, "rev-parse", "--is-shallow-repository", "--show-prefix"))
	if err != nil {
		return nil, err
	}
	shallow, prefix, _ := strings.Cut(strings.TrimSuffix(string(out), "\n"), "\n")
	tip, err := findTip(ctx, dir)
	if err != nil {
		return nil, err
	}
	renames := "--no-renames"
	if follow {
		renames = "--follow"
	}
	out, err = output(git(ctx, dir, "--literal-pathspecs", "-c", "log.follow=false", "-c", "log.showRoot=true",
		"-c", "log.diffMerges=first-parent", "-c", "diff.relative=false", "log", "--first-parent", "-m", "--raw", "-z",
		"--no-abbrev", renames, "--no-color", "--no-notes", "--no-show-signature", "--encoding=UTF-8",
		"--format=%H%x00%an <%ae>%x00%aI%x00%B%x00%P", tip, "--", file))
	if err != nil {
		return nil, err
	}
	versions := parseLog(string(out), path.Join(prefix, file), shallow == "true")
	if !slices.ContainsFunc(versions, func(v Version) bool { return v.blob != "" }) {
		return nil, fault.Errorf("no commit of %s has such a file; give its path from the repository's directory", tip)
	}
	slices.Reverse(versions)
	return versions, nil
}

// findTip returns HEAD, or if that names no commit, as in most bundles, the only
// branch, or else the only reference.
func findTip(ctx context.Context, dir string) (string, error) {
	if git(ctx, dir, "rev-parse", "--quiet", "--verify", "HEAD^{commit}").Run() == nil {
		return "HEAD", nil
	}
	out, err := output(git(ctx, dir, "for-each-ref", "--format=%(refname)"))
	if err != nil {
		return "", err
	}
	refs := strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
	if branches := slices.DeleteFunc(slices.Clone(refs), func(ref string) bool { return !strings.HasPrefix(ref, "refs/heads/") }); len(branches) > 0 {
		refs = branches
	}
	switch len(refs) {
	case 0:
		return "", errors.New("it has no commit")
	case 1:
		return refs[0], nil
	}
	return "", fault.Errorf("it has no HEAD to choose among %.200s; check one out with 'git clone --branch', and import from the clone", strings.Join(refs, ", "))
}

// parseLog picks out the versions of the file that now has name, newest first.
func parseLog(log, name string, shallow bool) (versions []Version) {
	for fields := strings.Split(log, "\x00"); len(fields) >= 5; {
		// A commit with a malformed date gets the zero time.
		when, _ := time.Parse(time.RFC3339, fields[2])
		v := Version{Commit: fields[0], Author: fields[1], Time: when, Message: strings.TrimRight(fields[3], "\n"),
			Name: name, Shallow: shallow && fields[4] == ""}
		touched := false
		// Each path gives ":oldmode newmode oldblob newblob status" and its name,
		// or for a rename or a copy, the old name and the new.
		for fields = fields[5:]; len(fields) >= 3 && strings.HasPrefix(strings.TrimSpace(fields[0]), ":"); {
			raw, from := strings.Fields(fields[0]), fields[1]
			if len(raw) == 5 && strings.ContainsAny(raw[4], "RC") {
				fields = fields[1:]
			}
			if len(raw) == 5 && fields[1] == v.Name {
				touched, name = true, from
				if raw[1] != "000000" && raw[1] != "160000" { // neither deleted nor a submodule
					v.blob = raw[3]
				}
			}
			fields = fields[2:]
		}
		if touched {
			versions = append(versions, v)
		}
	}
	return versions
}
