package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

var targets = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64", "windows/arm64"}

func main() {
	only := flag.String("only", "", "build for one `system/architecture`")
	dist := flag.String("o", "dist", "the output `directory`")
	if flag.Parse(); flag.NArg() != 1 {
		fmt.Fprintln(os.Stderr, "usage: go run ./internal/release [flags] VERSION")
		flag.PrintDefaults()
		os.Exit(2)
	}
	if *only != "" {
		targets = []string{*only}
	}
	if err := release(flag.Arg(0), *dist); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func release(version, dist string) error {
	if _, err := os.Stat("cmd/coffer"); err != nil {
		return fmt.Errorf("%w; run this in the project's root", err)
	}
	work, err := os.MkdirTemp("", "coffer-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	// The host's own build writes the completions and the manual, and makes the archives.
	coffer, err := build(runtime.GOOS+"/"+runtime.GOARCH, version, work)
	if err != nil {
		return err
	}
	shared := filepath.Join(work, "shared")
	if err := errors.Join(os.MkdirAll(dist, 0o777), writeShared(coffer, shared)); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, target := range targets {
		name := "coffer-" + version + "-" + strings.ReplaceAll(target, "/", "-")
		top := filepath.Join(work, strings.ReplaceAll(target, "/", "-"))
		if err := os.CopyFS(filepath.Join(top, name), os.DirFS(shared)); err != nil {
			return err
		}
		if _, err := build(target, version, filepath.Join(top, name)); err != nil {
			return err
		}
		archive := filepath.Join(dist, name+".tar.gz")
		if strings.HasPrefix(target, "windows") {
			archive = filepath.Join(dist, name+".zip")
		}
		if err := os.RemoveAll(archive); err != nil {
			return err
		}
		if _, err := output(exec.Command(coffer, "cp", top, archive+"/")); err != nil {
			return err
		}
		content, err := os.ReadFile(archive)
		if err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(content), filepath.Base(archive))
		fmt.Println(archive)
	}
	return os.WriteFile(filepath.Join(dist, "SHA256SUMS"), sums.Bytes(), 0o666)
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return out, nil
}

func build(target, version, dir string) (string, error) {
	system, architecture, _ := strings.Cut(target, "/")
	binary := filepath.Join(dir, "coffer")
	if system == "windows" {
		binary += ".exe"
	}
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w -X main.version="+version, "-o", binary, "./cmd/coffer")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture)
	_, err := output(cmd)
	return binary, err
}

// writeShared writes what every archive has besides its binary.
func writeShared(coffer, dir string) error {
	readme, err := os.ReadFile("README.md")
	err = errors.Join(err, os.CopyFS(filepath.Join(dir, "docs"), os.DirFS("docs")), os.Mkdir(filepath.Join(dir, "completions"), 0o777))
	if err != nil {
		return err
	}
	for shell, name := range map[string]string{"bash": "coffer.bash", "zsh": "_coffer", "fish": "coffer.fish", "powershell": "coffer.ps1"} {
		script, err := output(exec.Command(coffer, "completion", shell))
		if err := errors.Join(err, os.WriteFile(filepath.Join(dir, "completions", name), script, 0o666)); err != nil {
			return err
		}
	}
	_, err = output(exec.Command(coffer, "man", filepath.Join(dir, "man1")))
	return errors.Join(err, os.WriteFile(filepath.Join(dir, "README.md"), readme, 0o666))
}
