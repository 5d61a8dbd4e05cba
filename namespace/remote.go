package namespace

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/remote"
)

// An address is a path on a server.
type address struct {
	server string   // up to the first name; with the user and password
	shown  string   // the same without them
	names  []string // as they were written
	query  string   // with its "?"
	s3     bool     // the names are literal, and there is no query
}

func isURL(path string) bool {
	scheme, _, found := strings.Cut(path, "://")
	return found && (strings.EqualFold(scheme, "s3") || strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

func isWebURL(path string) bool { return isURL(path) && !strings.EqualFold(path[:2], "s3") }

// cutQuery splits a web URL before its "?". No other path has a query.
func cutQuery(path string) (rest, query string) {
	if at := strings.IndexByte(path, '?'); at >= 0 && isWebURL(path) {
		return path[:at], path[at:]
	}
	return path, ""
}

// extend appends rest, which is literal and starts with a separator, to any path.
func extend(path, rest string) string {
	if isWebURL(path) {
		rest = strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23").Replace(filepath.ToSlash(rest))
	}
	path, query := cutQuery(path)
	return strings.TrimSuffix(path, "/") + rest + query
}

func parseAddress(path string) (a address, _ error) {
	path, a.query = cutQuery(path)
	scheme, rest, _ := strings.Cut(path, "://")
	host, rest, _ := strings.Cut(rest, "/")
	a.server, a.names, a.s3 = strings.ToLower(scheme)+"://"+host, strings.Split(rest, "/"), !isWebURL(path)
	// Neither error may repeat the path, since it is unclear which part is secret.
	u, err := url.Parse(a.server)
	if a.s3 && (err != nil || u.Host == "" || strings.ContainsAny(host, ":@")) {
		return a, fmt.Errorf("%w: s3:// must be followed by a bucket's name; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", fs.ErrInvalid)
	}
	if err != nil || u.Host == "" || strings.Contains(host, "#") {
		return a, fmt.Errorf("%w: the URL is malformed; it needs a host, and %%-escapes for special characters in a password", fs.ErrInvalid)
	}
	a.shown = u.Scheme + "://" + u.Host
	return a, nil
}

// unescape leaves a name alone if it cannot have been escaped, as with "100%".
func (a address) unescape(name string) string {
	if plain, err := url.PathUnescape(name); err == nil && !a.s3 {
		return plain
	}
	return name
}

// A reading is one way to divide an address into a coffer and a place in it.
type reading struct {
	file, snapshot string
	inner          []string
}

// readings lists the shorter ones first. One whose coffer is named *.cff stands alone.
func (a address) readings() (all []reading) {
	for i, name := range a.names {
		file := strings.Join(a.names[:i+1], "/")
		here := []reading{{file, "", a.names[i+1:]}}
		if at := strings.LastIndexByte(name, '@'); at > 0 && at < len(name)-1 {
			here = append(here, reading{strings.TrimSuffix(file, name[at:]), name[at+1:], a.names[i+1:]})
		}
		for _, r := range here {
			if hasCofferName(r.file) {
				return []reading{r}
			}
		}
		if name != "" {
			all = append(all, here...)
		}
	}
	return all
}

// locateRemote asks the server only if the names do not say which is the coffer.
func (ns *Namespace) locateRemote(path string) (place, error) {
	a, err := parseAddress(path)
	if err != nil {
		return nil, err
	}
	var places []objectPlace
	for _, r := range a.readings() {
		p, err := ns.remotePlace(a, r)
		if err != nil || hasCofferName(r.file) || p.volume.remote.isCoffer.Load() {
			return p, err
		}
		places = append(places, p)
	}
	var noRanges error
	for _, p := range places {
		switch _, err := p.volume.db(false); {
		case errors.Is(err, remote.ErrNoRanges):
			noRanges = err
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, coffer.ErrNotCoffer):
			return p, err
		}
	}
	if noRanges != nil {
		return nil, noRanges
	}
	// Reading this will say what is wrong, and it can be published to.
	return ns.remotePlace(a, reading{file: strings.Join(a.names, "/")})
}

func (ns *Namespace) remotePlace(a address, r reading) (p objectPlace, err error) {
	file := &remoteFile{url: a.server + "/" + r.file + a.query, name: a.shown + "/" + r.file}
	if p.volume, err = ns.volume(&volume{name: file.name, key: file.url, open: file.open, remote: file}); err != nil {
		return p, err
	}
	p.snapshot = a.unescape(r.snapshot)
	for _, name := range r.inner {
		p = p.child(a.unescape(name))
	}
	return p, nil
}

// A remoteFile is what a volume on a server reads from.
type remoteFile struct {
	url, name string // only the name may be shown
	file      *remote.File

	isCoffer atomic.Bool // it has been opened
	outdated atomic.Bool // the URL now leads to another file
}

func (f *remoteFile) errReadOnly() error {
	return &fs.PathError{Op: "write", Path: f.name, Err: fmt.Errorf("a coffer on a server is %w; change a local copy, and publish the whole of that with cp to s3://", coffer.ErrReadOnly)}
}

func (f *remoteFile) open(options *coffer.Options) (db *coffer.DB, err error) {
	if f.file == nil {
		if f.file, err = remote.Open(context.Background(), f.url, nil); err != nil {
			return nil, err
		}
	}
	if !options.ReadOnly {
		return nil, f.errReadOnly()
	}
	if db, err = coffer.OpenReader(f, f.file.Size(), options); err != nil {
		f.file.Close()
		f.file = nil
		return nil, rename(err, "coffer", f.name)
	}
	f.isCoffer.Store(true)
	return db, nil
}

func (f *remoteFile) close() error {
	if f.file == nil {
		return nil
	}
	return f.file.Close()
}

func (f *remoteFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := f.file.ReadAt(p, off)
	if errors.Is(err, remote.ErrChanged) {
		f.outdated.Store(true)
	}
	return n, err
}

// run does a transfer. One whose server fails ends at once, rather than leave out
// each file that remains.
func (j *job) run(ctx context.Context, from, to place) (Result, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	skip := j.Skip
	j.Skip = func(err error) {
		if errors.Is(err, remote.ErrFetch) {
			stop(err)
		} else {
			skip(err)
		}
	}
	err := to.receive(ctx, from, j)
	if cause := context.Cause(ctx); errors.Is(cause, remote.ErrFetch) {
		err = cause
	}
	return j.outcome(err)
}

// publish puts the whole of a coffer on a server.
func publish(ctx context.Context, source, target *volume, progress coffer.Progress) error {
	db, err := source.db(false)
	if err != nil {
		return err
	}
	url := target.remote.url
	if strings.HasSuffix(url, "/") {
		url += filepath.Base(source.name)
	}
	defer target.remote.outdated.Store(true)
	return remote.Publish(ctx, db, url, progress, nil)
}
