package main

import (
	"crypto/rand"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/front/web"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

func init() { register(groupAccess, newServeCommand) }

// defaultListen is fixed so that bookmarks last. If it is taken, any port does.
const defaultListen = "127.0.0.1:7233"

func newServeCommand(a *app) *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:   "serve FILE",
		Short: "Show a coffer in a browser, read-only",
		Long: `Show a coffer's files, keys, snapshots, histories and space in a browser, until
you press Ctrl-C. Prints the address to open.

FILE may go on to a snapshot or a path. That is where the page starts; the whole
coffer is served all the same.

On any address but loopback, visitors need a token, which is part of the printed
address. It is made up at each start, unless $COFFER_TOKEN sets it. If that is
set, loopback needs it too. Nothing is encrypted.`,
		Example: `  coffer serve notes.cff
  coffer serve notes.cff@monday/docs
  coffer serve notes.cff --listen 0.0.0.0:8080`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error { return a.serve(args[0], listen) }),
	}
	cmd.Flags().StringVar(&listen, "listen", "", "the `ADDRESS` to listen on, as HOST:PORT (default "+defaultListen+", or a free port)")
	return cmd
}

func (a *app) serve(path, address string) error {
	if _, port, err := net.SplitHostPort(address); address != "" && (err != nil || !isPort(port)) {
		return usagef("--listen takes HOST:PORT, such as %s, not %q", defaultListen, address)
	}
	h, err := a.ns.Locate(path)
	if err != nil {
		return err
	}
	if err := h.View(func(*coffer.Object) error { return nil }); err != nil {
		return err
	}
	location, err := h.Location(false)
	if err != nil {
		return err
	}
	listener, err := listenOn(address)
	if err != nil {
		return err
	}
	defer listener.Close()

	name := filepath.Base(location.Name)
	options := web.Options{Name: name, Token: os.Getenv("COFFER_TOKEN"), Warn: a.report}
	if !web.IsLoopback(listener.Addr().String()) {
		if options.Token == "" {
			options.Token = rand.Text()
		}
		a.notef("whoever has this address, or can watch the network, can read the whole coffer")
	}
	a.printf("http://%s%s\n", hostToOpen(listener.Addr().(*net.TCPAddr)), web.PageAddress(location.Path, location.Snapshot, options.Token))
	if err := a.stdout.Flush(); err != nil {
		return err
	}
	a.notef("serving %s, read-only; press Ctrl-C to stop", shown(name))
	return web.Serve(a.ctx, listener, location.DB, options)
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func listenOn(address string) (net.Listener, error) {
	if address == "" {
		if listener, err := net.Listen("tcp", defaultListen); err == nil {
			return listener, nil
		}
		address = "127.0.0.1:0"
	}
	listener, err := net.Listen("tcp", address)
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = fault.Errorf("cannot listen on %s: %w; choose another address with --listen", address, failed.Err)
	}
	return listener, err
}

// hostToOpen returns the host and port that reach a listener. For one on every
// interface, that is this machine's name.
func hostToOpen(address *net.TCPAddr) string {
	if name, err := os.Hostname(); err == nil && address.IP.IsUnspecified() {
		return net.JoinHostPort(name, strconv.Itoa(address.Port))
	}
	return address.String()
}
