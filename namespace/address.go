package namespace

import (
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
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
		return a, fault.Errorf("%w: s3:// must be followed by a bucket's name; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", fs.ErrInvalid)
	}
	if err != nil || u.Host == "" || strings.Contains(host, "#") {
		return a, fault.Errorf("%w: the URL is malformed; it needs a host, and %%-escapes for special characters in a password", fs.ErrInvalid)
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
