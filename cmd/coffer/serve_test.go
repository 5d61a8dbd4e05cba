package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
)

func cofferToServe(t *testing.T) string {
	file := filepath.Join(t.TempDir(), "notes.cff")
	db, err := coffer.Open(file, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Update(func(tx *coffer.Tx) error {
		if err := tx.WriteFile("my docs/a.txt", []byte("hello"), 0o644); err != nil {
			return err
		}
		_, err := tx.CreateSnapshot("v1")
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return file
}

// startServing runs coffer serve until the test ends, and returns the address that it prints.
func startServing(t *testing.T, args ...string) *url.URL {
	ctx, interrupt := context.WithCancel(context.Background())
	printed, stdout := io.Pipe()
	var stderr strings.Builder
	status := make(chan int, 1)
	go func() {
		defer stdout.Close()
		status <- newApp(ctx, strings.NewReader(""), stdout, &stderr).execute(append([]string{"serve"}, args...))
	}()
	t.Cleanup(func() {
		if interrupt(); <-status != 0 {
			t.Errorf("serve failed: %s", &stderr)
		}
	})
	line, err := bufio.NewReader(printed).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	address, err := url.Parse(strings.TrimSpace(line))
	if err != nil {
		t.Fatal(err)
	}
	return address
}

func wantServed(t *testing.T, address string, status int, text string) {
	t.Helper()
	response, err := http.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != status || !strings.Contains(string(body), text) {
		t.Errorf("%s: status %d and %q, want %d and %q", address, response.StatusCode, body, status, text)
	}
}

func TestServeStartsAtAPathOnLoopback(t *testing.T) {
	t.Setenv("COFFER_TOKEN", "")
	file := cofferToServe(t)
	address := startServing(t, file+"@v1/my docs")
	if address.Hostname() != "127.0.0.1" || address.RequestURI() != "/tree/my%20docs?at=v1" {
		t.Errorf("it printed %s", address)
	}
	wantServed(t, address.String(), 200, "<!doctype html>")
	wantServed(t, "http://"+address.Host+"/api/coffer/", 200, `{"name":"notes.cff"`)

	// A second one finds a port of its own.
	wantServed(t, "http://"+startServing(t, file).Host+"/raw/my%20docs/a.txt", 200, "hello")
}

func TestServeWithAToken(t *testing.T) {
	file := cofferToServe(t)
	for listen, token := range map[string]string{"0.0.0.0:0": "", "127.0.0.1:0": "a&b"} {
		t.Setenv("COFFER_TOKEN", token)
		address := startServing(t, file, "--listen", listen)
		if printed := address.Query().Get("token"); token == "" && len(printed) < 26 || token != "" && printed != token {
			t.Errorf("it printed %s", address)
		}
		raw := "http://127.0.0.1:" + address.Port() + "/raw/my%20docs/a.txt"
		wantServed(t, raw, 401, "token")
		wantServed(t, raw+"?"+address.RawQuery, 200, "hello")
	}
}

func TestServeRefusesMistakes(t *testing.T) {
	file := cofferToServe(t)
	taken := startServing(t, file, "--listen", "127.0.0.1:0").Host
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{file + "/missing"}, 1, "missing"},
		{[]string{file + "@9"}, 1, "no snapshot"},
		{[]string{filepath.Join(filepath.Dir(file), "other.cff")}, 1, "other.cff"},
		{[]string{filepath.Dir(file)}, 1, "coffer"},
		{[]string{file, "--listen", "8080"}, 2, "HOST:PORT"},
		{[]string{file, "--listen", "127.0.0.1:99999"}, 2, "HOST:PORT"},
		{[]string{file, "--listen", taken}, 1, "choose another address"},
	} {
		var stdout, stderr strings.Builder
		status := newApp(t.Context(), strings.NewReader(""), &stdout, &stderr).execute(append([]string{"serve"}, c.args...))
		if status != c.status || !strings.Contains(stderr.String(), c.says) || stdout.Len() > 0 {
			t.Errorf("%q: status %d, output %q, message %q", c.args, status, &stdout, &stderr)
		}
	}
}
