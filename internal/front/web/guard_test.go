package web

import (
	"net"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

var everyRoute = []string{"/", "/tree/a", "/page/main.js", "/raw/a", "/zip/", "/api/coffer/"}

func oneFile(tx *coffer.Tx) { write(tx, "a", "secret") }

func TestOnlyLoopbackNamesAreAnswered(t *testing.T) {
	s := newSite(t, Options{}, oneFile)
	for _, route := range everyRoute {
		for _, host := range []string{"localhost", "LOCALHOST:9", "localhost.:9", "127.0.0.1:9", "127.3.2.1", "[::1]:9", "[::1]"} {
			s.get(200, route, "Host", host)
		}
		for _, host := range []string{"example.test", "localhost.example.test:9", "127.0.0.1.example.test", "0.0.0.0:9", "192.0.2.1:9"} {
			s.get(403, route, "Host", host)
		}
	}
}

func TestOtherSitesCanOnlyLink(t *testing.T) {
	s := newSite(t, Options{}, oneFile)
	for _, site := range []string{"cross-site", "same-site"} {
		s.get(403, "/raw/a", "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "image")
		s.get(403, "/", "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "iframe")
		s.get(200, "/", "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "document")
	}
}

func TestNothingButGetAndHead(t *testing.T) {
	s := newSite(t, Options{}, oneFile)
	for _, route := range everyRoute {
		same(t, s.send("HEAD", route).status, 200)
		for _, method := range []string{"POST", "PUT", "DELETE", "OPTIONS"} {
			same(t, s.send(method, route).status, 405)
		}
	}
}

func TestToken(t *testing.T) {
	s := newSite(t, Options{Token: "open sesame"}, oneFile)
	entrance := s.get(303, PageAddress("a b", "v1", "open sesame"), "Accept", "text/html")
	same(t, entrance.header.Get("Location"), "/tree/a%20b?at=v1")
	cookie, flags, _ := strings.Cut(entrance.header.Get("Set-Cookie"), ";")
	same(t, flags, " Path=/; HttpOnly; SameSite=Lax")
	same(t, s.get(303, "//example.test/?token=open+sesame", "Accept", "text/html").header.Get("Location"), "/example.test/")
	for _, route := range everyRoute {
		s.get(200, route+"?token=open+sesame")
		s.get(200, route, "Cookie", cookie)
		s.get(200, route, "Authorization", "Bearer open sesame", "Host", "example.test")
		s.get(401, route)
		s.get(401, route+"?token=open")
		s.get(401, route, "Cookie", cookie+"0")
		s.get(401, route, "Authorization", "Bearer ")
	}
}

// A publicListener claims to be on every interface.
type publicListener struct{ net.Listener }

func (publicListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero, Port: 80} }

func TestServeRefusesOtherAddressesWithoutAToken(t *testing.T) {
	err := Serve(t.Context(), publicListener{testkit.Got(net.Listen("tcp", "127.0.0.1:0"))}, nil, Options{})
	same(t, err, "0.0.0.0:80 is not a loopback address, so it needs a token")
}
