package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const (
	// pagePolicy lets the page load its own files, and turn no string into markup or code.
	pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

	// dataPolicy goes with everything else. Should a browser show it as a
	// document after all, it has no scripts and an origin of its own.
	dataPolicy = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
)

// IsLoopback reports whether a host, with or without a port, can only mean this
// machine. It asks no name server, since the name's owner could answer anything.
func IsLoopback(host string) bool {
	if bare, _, err := net.SplitHostPort(host); err == nil {
		host = bare
	}
	ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]"))
	return err == nil && ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// guard passes on only the requests that may read the coffer.
func guard(token string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", dataPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")

		site, navigates := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Sec-Fetch-Dest") == "document"
		switch {
		case token == "" && !IsLoopback(r.Host):
			http.Error(w, "This coffer answers only to localhost. To reach it by another name, serve it with a token.", http.StatusForbidden)
		case (site == "cross-site" || site == "same-site") && !navigates:
			http.Error(w, "Other sites may link to this coffer, but not load from it.", http.StatusForbidden)
		case token == "" || admit(w, r, token, navigates):
			next.ServeHTTP(w, r)
		}
	})
}

// admit reports whether a request shows the token and is still to be answered.
// A token in the address becomes a cookie, and a browser is sent on to the same
// address without it, so that it stays out of bookmarks.
func admit(w http.ResponseWriter, r *http.Request, token string, navigates bool) bool {
	digest := sha256.Sum256([]byte(token))
	matches := func(shown string) bool {
		other := sha256.Sum256([]byte(shown))
		return subtle.ConstantTimeCompare(digest[:], other[:]) == 1
	}
	// Browsers share cookies between ports, so each server names its own.
	_, port, _ := net.SplitHostPort(r.Host)
	name, value := "coffer"+port, fmt.Sprintf("%x", digest)

	if query := r.URL.Query(); matches(query.Get("token")) {
		http.SetCookie(w, &http.Cookie{Name: name, Value: value, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
		if !navigates && !strings.Contains(r.Header.Get("Accept"), "text/html") {
			return true
		}
		query.Del("token")
		clean := url.URL{Path: "/" + strings.TrimLeft(r.URL.Path, "/"), RawQuery: query.Encode()}
		http.Redirect(w, r, clean.String(), http.StatusSeeOther)
		return false
	}
	if bearer, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok && matches(bearer) {
		return true
	}
	if cookie, err := r.Cookie(name); err == nil && subtle.ConstantTimeCompare([]byte(cookie.Value), []byte(value)) == 1 {
		return true
	}
	w.Header().Set("WWW-Authenticate", "Bearer")
	http.Error(w, "This coffer needs its token. Open the whole address that 'coffer serve' printed.", http.StatusUnauthorized)
	return false
}
