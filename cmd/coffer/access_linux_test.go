package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// rootShell skips a test that lacks root or some programs.
func rootShell(t *testing.T, programs ...string) shell {
	testkit.Need(t, programs...)
	if os.Geteuid() != 0 {
		t.Skip("needs root")
	}
	return newShell(t)
}

// prints runs a script, which must succeed and print just a text.
func (s shell) prints(want, script string) {
	s.Helper()
	if got := strings.TrimSpace(s.run(0, "", "sh", "-ec", "umask 022\n"+script)); got != want {
		s.Errorf("%s\nprinted %q, want %q", script, got, want)
	}
}

func TestMadeUpModesOpenNoDirectory(t *testing.T) {
	s := rootShell(t, "tar")
	s.prints("", "mkdir -p src/sub; echo x >src/sub/f; tar cf bare.tar -C src sub/f; coffer cp src/sub/f a.cff/")
	s.prints("700 7", "mkdir -m 700 a; chown 7 a; coffer unpack bare.tar a; stat -c '%a %u' a")
	s.prints("700 7", "mkdir -m 700 b; chown 7 b; coffer unpack a.cff b; stat -c '%a %u' b")
	s.prints("700 7\n510 8", "chmod 510 a/sub; chown 8 a/sub; coffer unpack bare.tar a --overwrite; stat -c '%a %u' a a/sub")
	s.prints("700\n700", "umask 077; coffer unpack bare.tar c; stat -c %a c c/sub")
	s.prints("755\n755", "coffer unpack bare.tar d; stat -c %a d d/sub")
	s.prints("700", "chmod 700 src/sub; coffer pack src b.cff >/dev/null; coffer cp bare.tar/. b.cff/; coffer unpack b.cff e; stat -c %a e/sub")
	s.prints("750 9", "chmod 750 src; chown 9 src; mkdir f; coffer unpack src f; stat -c '%a %u' f")
}

func TestRestoreGivesJustTheStoredAccessLists(t *testing.T) {
	s := rootShell(t, "setfacl")
	s.prints("", `mkdir -p src/d/sub; cd src; echo x >d/plain; echo x >d/listed; head -c 1M /dev/zero >d/large; mkfifo d/fifo; chmod 640 d/*e d/plain
		setfacl -m u:7:r d/listed; setfacl -d -m u:8:rwx d; getfacl -Rn . | sort >../before; coffer pack . ../a.cff >/dev/null`)
	const same = "; getfacl -Rn . | sort | diff - $OLDPWD/before"
	s.prints("", "setfacl -m u:9:rwx -m d:u:9:rwx src/d/sub; coffer unpack a.cff src --overwrite; cd src"+same)
	s.prints("", "mkdir shared; setfacl -d -m u:9:rwx shared; coffer unpack a.cff shared/out; cd shared/out"+same)
	s.prints("", "coffer cp a.cff/d/plain shared/; getfacl -s shared/plain")
}

func TestStandardInputOpensNoFileThatItReplaces(t *testing.T) {
	s := rootShell(t, "setfacl")
	s.prints("new\n600 7", "echo old >f; chmod 600 f; chown 7 f; echo new | coffer cp - f; cat f; stat -c '%a %u' f")
	s.prints("", "setfacl -m u:8:rw f; getfacl f >before; echo newer | coffer cp - f; getfacl f | diff - before")
	s.prints("newest", "ln -s f link; echo newest | coffer cp - link; getfacl f | diff - before; cat f")
}

func TestStandardInputHonoursTheUmask(t *testing.T) {
	s := newShell(t)
	s.prints("644", "echo x | coffer cp - f; stat -c %a f")
	s.prints("600\n600", "umask 077; echo x | coffer cp - g; echo x | coffer cp - a.cff/h; coffer cp a.cff/h h; stat -c %a g h")
}

func TestLostAccessListNarrowsTheMode(t *testing.T) {
	s := rootShell(t, "setfacl")
	s.mount("mount", "-t", "ramfs", "ramfs", "bare")
	s.prints("", "echo x >f; chmod 600 f; setfacl -m u:7:rw f")
	s.run(0, "does not keep access lists", "coffer", "cp", "f", "bare/")
	s.prints("660\n600", "stat -c %a f bare/f")
}

func TestLostOwnerNarrowsTheMode(t *testing.T) {
	s := rootShell(t, "setpriv")
	dir, err := os.Getwd()
	s.ok(err)
	s.ok(os.Chmod(filepath.Dir(dir), 0o755))
	s.prints("", `mkdir src; cd src; touch kept lost program public; chgrp 8 kept; chmod 660 kept lost; chmod 6775 program; cd ..
		coffer pack src a.cff >/dev/null; chmod 644 a.cff; chmod 777 .; cp "$(command -v coffer)" coffer`)
	s.run(0, "cannot give", "setpriv", "--reuid=7", "--regid=7", "--groups=8", "env", "COFFER_NAMES=names.cff", "./coffer", "unpack", "a.cff", "out")
	s.prints("660 8\n600 7\n755 7\n644 7", "stat -c '%a %g' out/*")
}

func TestImagesGiveNoFingerprints(t *testing.T) {
	for program, build := range map[string]string{
		"mksquashfs": "mksquashfs tree $0 -processors 1 -all-time 1700000000",
		"debugfs":    "mke2fs -t ext4 -d tree $0 1M && debugfs -w -R 'sif version ctime @1700000000' $0",
	} {
		t.Run(program, func(t *testing.T) {
			s := rootShell(t, program)
			for _, version := range []string{"1", "2"} {
				s.write("tree/version", []byte(version))
				s.run(0, "", "sh", "-c", "touch -d @1600000000 tree/version && "+build, version+".img")
				s.mount("mount", "-o", "loop,ro", version+".img", "m"+version)
				s.run(0, "", "coffer", "pack", "m"+version, "a.cff")
				s.prints(version, "coffer cat a.cff/version")
			}
			s.run(1, "M version", "coffer", "diff", "--exit-code", "m2", "a.cff@1")
		})
	}
}
