package main

import (
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/namespace"
)

func init() { register(groupTrees, newCpCommand) }

func newCpCommand(a *app) *cobra.Command {
	var options namespace.TransferOptions
	cmd := &cobra.Command{
		Use:   "cp SRC DEST",
		Short: "Copy a file, a tree or an object with all its facets",
		Long: `Copy SRC, with all below it and all its metadata, as cp -a does: into DEST if
that is a directory, and otherwise to DEST, replacing files. SRC/. copies the
contents of SRC. - is standard input or output. With -T, DEST is the copy itself,
even if it is a directory.

An object that is copied to a new *.cff becomes a coffer. A whole coffer that is
copied to a new *.cff, into a directory of the host or to s3://BUCKET/NAME.cff
stays one, with its snapshots: a backup, even while it is being written. With a
slash, as in notes.cff/, SRC is its current tree alone. With -T a whole coffer
replaces the one at DEST, which is how a backup is refreshed.

A missing new.zip/, .tar/, .tar.gz/, .tar.zst/, .tar.bz2/, .tar.xz/ or .shk/,
with the slash, is made as an archive. An existing archive is added to.`,
		Example: `  coffer cp report.txt notes.cff/docs/
  coffer cp notes.cff@3/docs/report.txt old-report.txt
  coffer cp app.cff/users users.cff
  coffer cp notes.cff /media/backup/
  coffer cp -T notes.cff /media/backup/notes.cff
  coffer cp notes.cff/docs docs.zip/
  date | coffer cp - notes.cff/now.txt`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			switch src, dest := args[0], args[1]; {
			case isStream(src, "/dev/stdin") && isStream(dest, "/dev/stdout"):
				_, err := io.Copy(a.output(), a.stdin)
				return err
			case isStream(dest, "/dev/stdout"):
				return a.cat(src)
			case isStream(src, "/dev/stdin"):
				return a.writeFromStdin(dest)
			default:
				_, err := a.transfer("copying", a.ns.Copy, src, dest, options)
				return err
			}
		}),
	}
	addHostFlag(cmd, &options)
	addNoTargetFlag(cmd, &options)
	cmd.Flags().BoolVar(&options.Overwrite, "overwrite", false, "let a whole coffer replace one that has snapshots which it never had")
	cmd.Flags().BoolP("recursive", "r", true, "accepted out of habit; a copy always is")
	return cmd
}

func addNoTargetFlag(cmd *cobra.Command, options *namespace.TransferOptions) {
	cmd.Flags().BoolVarP(&options.NoTargetDirectory, "no-target-directory", "T", false, "treat DEST as the result itself, never as a directory to go into")
}

func isStream(path, device string) bool { return path == "-" || path == device }

func (a *app) writeFromStdin(path string) error {
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	info, err := h.Stat()
	if err == nil && info.Mode.IsDir() && !info.HasData() && info.Size == 0 || strings.HasSuffix(path, "/") {
		return fault.At("write", path, fault.Errorf("is a directory; give the file's own name"))
	}
	if _, err := h.Location(false); errors.Is(err, coffer.ErrNotCoffer) {
		return a.copySpooled(path, h)
	}
	_, content, err := readAhead(a.stdin)
	if err != nil {
		return err
	}
	return h.Update(a.ctx, nil, func(o *coffer.Object) error {
		info, err := o.Info()
		if err == nil && info.Mode.IsDir() && info.Children == 0 {
			info.Mode = 0o644 &^ hostfile.Umask()
			err = o.SetMeta(info.Meta)
		}
		if err == nil {
			err = o.SetContent(nil)
		}
		if err == nil {
			_, err = io.Copy(o.File(), content)
		}
		return err
	})
}

// copySpooled takes standard input to the host or into an archive, by way of a temporary coffer.
// A file that it replaces hands on who may use it.
func (a *app) copySpooled(dest string, target *namespace.Handle) error {
	const spool = "EXTDMEM/stdin"
	if err := a.writeFromStdin(spool); err != nil {
		return err
	}
	file, old, replaces := a.fileBehind(target)
	h, err := a.ns.Open(spool)
	if err == nil && replaces {
		err = h.Update(a.ctx, nil, func(o *coffer.Object) error {
			err := errors.Join(o.Chmod(old.Mode.Perm()), o.Chown(old.UID, old.GID))
			if list := hostfile.AccessList(file, false); err == nil && list != nil {
				return o.SetAttr(posix.AccessACL, list)
			}
			return err
		})
	}
	if err != nil {
		return err
	}
	_, err = a.transfer("copying", a.ns.Copy, spool, dest, namespace.TransferOptions{})
	return err
}

// fileBehind describes the regular file that writing to h replaces, if any. As a
// copy does, it follows a symbolic link of the host.
func (a *app) fileBehind(h *namespace.Handle) (path string, info coffer.Info, found bool) {
	info, err := h.Stat()
	if resolved, linkErr := filepath.EvalSymlinks(h.String()); err == nil && info.Target != "" && linkErr == nil {
		if resolved, err = filepath.Abs(resolved); err == nil { // so it is no defined name
			h, err = a.ns.Open(resolved)
		}
		if err != nil {
			return "", info, false
		}
		info, err = h.Stat()
	}
	return h.String(), info, err == nil && info.Mode.IsRegular()
}
