package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func init() { register(groupTrees, newStatCommand) }

func newStatCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "stat PATH...",
		Short: "Describe a file or an object, and the facets it uses",
		Example: `  coffer stat notes.cff/docs/report.txt
  coffer stat --json app.cff/users`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			return a.each(args, func(path string) error {
				h, err := a.ns.Locate(path)
				if err != nil {
					return err
				}
				info, err := h.Stat()
				if err != nil {
					return err
				}
				if asJSON {
					return infoLine(h.String(), info).Add("id", info.ID).Write(a.stdout)
				}
				a.printStat(h.String(), info)
				return nil
			})
		}),
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// field prints one line of a description.
func (a *app) field(name, format string, args ...any) {
	a.printf("%-12s %s\n", name+":", fmt.Sprintf(format, args...))
}

func (a *app) printStat(path string, info coffer.Info) {
	a.field("path", "%s", shown(path))
	a.field("type", "%s", vfs.Kind(info.Mode))
	if info.Target != "" {
		a.field("target", "%s", shown(info.Target))
	}
	if info.Mode&fs.ModeDevice != 0 {
		a.field("device", "%d, %d", info.Device>>32, uint32(info.Device))
	}
	a.field("size", "%d", info.Size)
	a.field("mode", "%04o (%s)", posix.Permissions(info.Mode), modeString(info.Mode))
	a.field("owner", "%d:%d", info.UID, info.GID)
	a.field("modified", "%s", info.ModTime.Format("2006-01-02 15:04:05.000000000 -0700"))
	a.field("id", "%d", info.ID)
	a.field("links", "%d", info.Links)
	a.field("facets", "%s", cmp.Or(strings.Join(facets(info), ", "), "none"))
	if info.Children > 0 {
		a.field("children", "%d", info.Children)
	}
	if info.Attrs > 0 {
		a.field("attributes", "%d", info.Attrs)
	}
	for _, holding := range holdings(info) {
		facet, amount, _ := strings.Cut(holding, ": ")
		a.field(facet, "%s", amount)
	}
	if options := info.Options; info.HasData() {
		a.field("layout", "%s, in blocks of %d bytes", map[bool]string{true: "hashed", false: "sorted"}[options.Hashed], options.BlockSize)
		if options.KeyOrder != "" {
			a.field("key order", "%s", shown(options.KeyOrder))
		}
		if options.ItemOrder != "" {
			a.field("item order", "%s", shown(options.ItemOrder))
		}
	}
}
