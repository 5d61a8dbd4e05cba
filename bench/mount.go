package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"
)

func init() {
	suites["mount"] = suite{about: "reading the Go source tree through a fresh mount, beside squashfuse", run: readMounted}
}

func readMounted(b *bench) {
	need("fusermount3", "mksquashfs", "squashfuse", "squashfuse_ll", "tar", "diff")
	coffer, src := b.coffer(), goSource()
	b.run(coffer, "pack", src, "src.cff")
	b.shell("mksquashfs %q src.sqfs -comp zstd -quiet -no-progress -Xcompression-level 3; mkdir mnt; sync -f .", src)
	m := &mountPoint{b: b}
	defer m.unmount()

	reader := func(name, script string, server ...string) contender {
		return contender{name, func() { m.mount(server...) }, func() { b.shell("%s", script) }}
	}
	for _, work := range [][2]string{
		{"tar the tree", "tar -cf - -C mnt . | wc -c"},
		{"find, and cat each file", "find mnt -type f -print0 | xargs -0 cat | wc -c"},
	} {
		b.race(work[0],
			reader("coffer mount", work[1], coffer, "mount", "src.cff"),
			reader("squashfuse (zstd)", work[1], "squashfuse", "-f", "src.sqfs"),
			reader("squashfuse_ll (zstd)", work[1], "squashfuse_ll", "-f", "src.sqfs"))
	}
	m.mount(coffer, "mount", "src.cff")
	b.run("diff", "-r", src, "mnt")
}

// A mountPoint is the directory mnt, with the server that is mounted on it, if any.
type mountPoint struct {
	b      *bench
	server *exec.Cmd
}

// mount starts a server in place of the last, so that nothing of the tree is cached.
func (m *mountPoint) mount(command ...string) {
	m.unmount()
	device := func() any { return must(os.Stat(m.b.path("mnt"))).Sys().(*syscall.Stat_t).Dev }
	bare := device()
	server := exec.Command(command[0], append(command[1:], "mnt")...)
	server.Dir = m.b.dir
	check(server.Start())
	for start := time.Now(); device() == bare; time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 10*time.Second {
			check(errors.Join(fmt.Errorf("%q did not mount", server.Args), server.Process.Kill(), server.Wait()))
		}
	}
	m.server = server
}

func (m *mountPoint) unmount() {
	if server := m.server; server != nil {
		m.server = nil
		m.b.run("fusermount3", "-uz", "mnt")
		check(server.Wait())
	}
}
