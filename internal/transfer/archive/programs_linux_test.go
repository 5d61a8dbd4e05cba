package archive_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
)

// A bench is a directory in which Coffer and other programs exchange archives.
type bench struct{ *testing.T }

func newBench(t *testing.T, programs ...string) bench {
	testkit.Need(t, programs...)
	t.Chdir(t.TempDir())
	return bench{t}
}

func (b bench) needsRoot() {
	if os.Geteuid() != 0 {
		b.Skip("needs root")
	}
}

// sh returns what a script prints, complaints too, with single spaces.
func (b bench) sh(script string) string {
	b.Helper()
	cmd := exec.Command("sh", "-ec", "umask 022; "+script)
	cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.Join(strings.Fields(string(out)), " ")
}

func (b bench) prints(script, want string) {
	b.Helper()
	if got := b.sh(script); got != want {
		b.Errorf("%s\n got: %s\nwant: %s", script, got, want)
	}
}

// try returns the warnings of a copy.
func (b bench) try(from, to string) (warnings string, _ error) {
	ns := namespace.New(&namespace.Options{SystemFile: "names.cff"})
	defer ns.Close()
	_, err := ns.Copy(b.Context(), from, to, &namespace.TransferOptions{Warn: func(err error) { warnings += err.Error() + "\n" }})
	return warnings, err
}

// copy expects a warning with each of some words, or else none.
func (b bench) copy(from, to string, words ...string) {
	b.Helper()
	warnings, err := b.try(from, to)
	if err != nil || len(words) == 0 && warnings != "" {
		b.Fatalf("%s to %s: %v %s", from, to, err, warnings)
	}
	for _, word := range words {
		if !strings.Contains(warnings, word) {
			b.Errorf("%s to %s: no warning has %q: %s", from, to, word, warnings)
		}
	}
}

func TestJavaStreamsOurZips(t *testing.T) {
	b := newBench(t, "jar", "unzip") // jar uses ZipInputStream on a pipe
	b.sh("mkdir -p s/é; : > s/empty; echo text > s/full; ln -s full s/link")
	b.copy("s", "a.zip/")
	b.copy("s/empty", "a.zip/later")
	b.prints("jar t < a.zip", "empty full link é/ later")
	b.prints("unzip -q a.zip -d o; cat o/empty o/link; ls o", "text empty full later link é")
}

func TestZipTimes(t *testing.T) {
	b := newBench(t, "zip", "python3")
	b.sh("mkdir s; for t in -150000000 1 1000000000 2500000000; do touch -d @$t s/at$t; done; cd s; zip -q ../theirs.zip *")
	b.copy("s", "ours.zip/")
	for _, name := range []string{"theirs", "ours"} {
		b.prints(`python3 -c "import zipfile; print(*sorted(i.date_time[0] for i in zipfile.ZipFile('`+name+`.zip').infolist()))"`, "1980 1980 2001 2049")
		b.copy(name+".zip/", name)
		b.prints("stat -c %Y "+name+"/*", "-150000000 1 1000000000 2500000000")
	}
}

func TestPipedTarsOfBsdtar(t *testing.T) {
	b := newBench(t, "bsdtar", "tar", "bzip2", "xz", "zstd")
	b.sh("echo 1 > f; echo 2 > g")
	for _, flag := range []string{"gzip", "bzip2", "xz", "zstd"} {
		b.sh("bsdtar --" + flag + " -cf - f | cat > " + flag)
		b.copy(flag+"/", "o"+flag)
		b.copy("g", flag+"/")
		b.prints("cat o"+flag+"/f; tar -xOf "+flag, "1 1 2")
	}
}

const withLists = `mkdir -p s/d; echo x > s/f; chmod 600 s/f; ln s/f s/hard; echo x > s/denied; setfacl -m u:4321:--- s/denied
	setfacl -m u:4321:rw,u:daemon:r,g:daemon:r s/f; setfacl -m u:4321:rwx -m d:u:daemon:rwx s/d`

func listBench(t *testing.T) bench {
	b := newBench(t, "bsdtar", "tar", "setfacl", "unzip")
	if exec.Command("sh", "-c", ": > trial; setfacl -m u:daemon:r trial").Run() != nil {
		t.Skip("needs access lists in the temporary directory")
	}
	b.sh(withLists)
	return b
}

func TestAccessListsInTar(t *testing.T) {
	b := listBench(t)
	const show = "; getfacl -cn d denied f hard; stat -c %a d denied f hard"
	want := b.sh("cd s" + show)
	for _, tar := range []string{"tar --acls", "tar --acls --xattrs", "tar --xattrs", "bsdtar --format pax"} {
		b.sh("rm -rf o; " + tar + " -cf theirs.tar -C s .")
		b.copy("theirs.tar/", "o")
		b.prints("cd o # from "+tar+"\n:"+show, want)
	}
	b.copy("s", "ours.tar/")
	for _, tar := range []string{"tar --acls", "tar --acls --xattrs --xattrs-include='*'", "bsdtar -p"} {
		b.prints("rm -rf o; mkdir o; cd o; "+tar+" -xf ../ours.tar"+show, want)
	}
	b.copy("ours.tar/", "back")
	b.prints("cd back"+show, want)
	b.prints("mkdir plain; tar -xpf ours.tar -C plain; stat -c %a plain/f plain/denied", "600 600")
}

func TestAccessListsThatAFormatCannotKeep(t *testing.T) {
	b := listBench(t)
	b.copy("s", "a.zip/", "access lists, so modes are narrowed", "default access lists")
	b.prints("unzip -q a.zip -d o; stat -c %a o/f o/denied o/d", "600 600 755")
	b.copy("s", "a.shk/", "keep access lists", "default access lists", "keep others from reading")
}

func TestOwnersByName(t *testing.T) {
	b := newBench(t, "tar")
	b.needsRoot()
	b.sh("echo x > f; echo x > g; tar -cf a.tar --owner daemon:4321 --group daemon:4322 f; tar -rf a.tar --owner no-such-user:1 --group no-such-group:4322 g")
	b.copy("a.tar/", "o")
	b.prints("stat -c %U:%G o/f; stat -c %u:%g o/g", "daemon:daemon 1:4322")
	b.copy("o", "b.tar/")
	b.prints("tar -tvf b.tar | cut -d' ' -f2", "daemon/daemon daemon/4322")
	b.copy("a.tar/", "c.tar/")
	b.prints("tar -tvf c.tar | cut -d' ' -f2", "daemon/daemon no-such-user/no-such-group")
}

func TestAddingToATarWithGlobalRecords(t *testing.T) {
	b := newBench(t, "tar", "python3")
	b.needsRoot()
	b.sh("touch -d @5 f g; chown 4321 g; tar --format pax --pax-option uid=1234,mtime=1000 -cf a.tar f")
	b.copy("g", "a.tar/")
	b.copy("a.tar/", "o")
	const want = "1234 1000 4321 5"
	b.prints("stat -c '%u %Y' o/*", want)
	b.prints("mkdir t; tar -xf a.tar -C t; stat -c '%u %Y' t/*", want)
	b.prints(`python3 -c "import tarfile; [print(m.uid, int(m.mtime)) for m in tarfile.open('a.tar')]"`, want)
}

func TestOddNamesOfAttributes(t *testing.T) {
	b := newBench(t, "tar", "bsdtar", "setfattr")
	if exec.Command("setfattr", "-n", "user.trial", ".").Run() != nil {
		t.Skip("needs attributes in the temporary directory")
	}
	want := b.sh("mkdir s; cd s; : > f; for n in 50% a=b 'a b' é %3D %20; do setfattr -n \"user.$n\" -v \"$n\" f; done; setfattr -n user.empty f; getfattr -d f")
	for _, tar := range []string{"tar --xattrs", "bsdtar --format pax"} {
		b.sh("rm -rf o; " + tar + " -cf theirs.tar -C s .")
		b.copy("theirs.tar/", "o")
		b.prints("cd o; getfattr -d f # from "+tar, want)
	}
	b.copy("s", "ours.tar/")
	b.prints("mkdir t; cd t; tar --xattrs -xf ../ours.tar; getfattr -d f", want)
}

func TestNamesThatAreNotUTF8(t *testing.T) {
	b := newBench(t, "tar", "bsdtar")
	want := b.sh(`mkdir s; cd s; n=$(printf 'caf\351'); echo x > $n; ln $n hard; ln -s $n link; ls; cat link`)
	b.copy("s", "a.tar/")
	b.prints("mkdir o; cd o; bsdtar -xf ../a.tar; ls; cat link", want)
	b.prints("mkdir t; cd t; tar --warning=no-unknown-keyword -xf ../a.tar; ls; cat link", want)
}

func TestXz(t *testing.T) {
	b := newBench(t, "tar", "xz")
	b.sh("mkdir s; seq 30000 > s/f; tar -cf a.tar -C s f")
	for _, options := range []string{"-0", "-T2 --block-size=20000 --check=sha256", "--check=none"} {
		b.sh("rm -rf o; xz " + options + " < a.tar > a.tar.xz")
		b.copy("a.tar.xz/", "o")
		b.sh("cmp s/f o/f")
	}
	b.copy("s", "ours.tar.xz/")
	b.sh("xz -t ours.tar.xz; tar -xOf ours.tar.xz | cmp s/f")
}

func TestRefusalsNameTheFormat(t *testing.T) {
	b := newBench(t, "tar", "bsdtar", "xz", "gzip")
	b.sh("seq 1000 > f; tar -cf a.tar f")
	for script, want := range map[string]string{
		"bsdtar --lz4 -cf x f":                          "lz4",
		"bsdtar --lzip -cf x f":                         "lzip",
		"bsdtar --lzma -cf x f":                         "lzma",
		"bsdtar -Z -cf x f":                             "compress (.Z)",
		"bsdtar --format 7zip -cf x f":                  "7z",
		"bsdtar --format newc -cf x f":                  "cpio",
		"gzip < f > x":                                  "gzip data that holds no tar",
		"xz < f > x":                                    "xz data that holds no tar",
		"xz --x86 --lzma2 < a.tar > x":                  "filter of xz",
		"xz --lzma2=dict=192MiB,mf=hc3 -T1 < a.tar > x": "limit of 128 MiB",
	} {
		b.sh(script)
		if _, err := b.try("x/", "o"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", script, err)
		}
	}
}

func TestALossIsReportedForASingleFile(t *testing.T) {
	b := newBench(t, "tar")
	b.sh(": > f; : > g; tar --format pax --pax-option VENDOR.key:=1 -cf a.tar f; tar -rf a.tar g")
	b.copy("a.tar/f", "f2", "VENDOR.key")
	b.copy("a.tar/g", "g2")
	b.copy("f", "a.tar/g")
	b.copy("a.tar/g", "g3")
	b.sh("test -z \"$(tar -xf a.tar g 2>&1 | grep -v VENDOR)\"; tar -rf a.tar g")
	b.copy("a.tar/g", "g4", "only the last")
}
