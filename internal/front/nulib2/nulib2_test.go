package nulib2

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx"
)

func TestUsage(t *testing.T) {
	enter(t, nil)
	for _, line := range []string{"", "-", "-q a", "-x", "-tk a", "-a a", "-d a", "-a - f", "-a0z a f"} {
		_, stderr := exits(t, 2, "", strings.Fields(line)...)
		contains(t, stderr, "Usage:")
	}
	contains(t, ours(t, "-h"), "Modifiers:")
	archive := pack(t, "-a", files{"d/f": "1"})
	testkit.Equal(t, extracted(t, ours, "x", "-j", "-e", archive), files{"f#000000": "1"})
}

func TestFailuresChangeNothing(t *testing.T) {
	before := files{"f": "1", "F#040000": "2", "notes.txt": "not an archive"}
	enter(t, before)
	for line, want := range map[string]string{
		"-a new.shk f missing":   "; check the path",
		"-ae new.shk f F#040000": "same name",
		"-a new.shk .":           "modifier r",
		"-a notes.txt f":         "notes.txt is not a NuFX",
		"-t notes.txt":           "notes.txt is not a NuFX or Binary II archive; check the path",
		"-t new.shk":             "; check the path",
		"-d new.shk f":           "new.shk",
	} {
		_, stderr := exits(t, 1, "", strings.Fields(line)...)
		contains(t, stderr, want)
		testkit.Equal(t, here(t), before)
	}
}

func TestFileOfFourGiBIsRefusedUnread(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the file would not be sparse")
	}
	enter(t, files{"huge": ""})
	testkit.Must(t, os.Truncate("huge", 1<<32))
	_, stderr := exits(t, 1, "", "-a", "a.shk", "huge")
	contains(t, stderr, "huge is too large")
}

func TestSelectingAndDeleting(t *testing.T) {
	archive := pack(t, "-a", files{"doc/a": "1", "doc/b": "2", "document": "3", "other": "4"})
	testkit.Equal(t, ours(t, "-p", archive, "DOC:B", "doc/a"), "12")
	testkit.Equal(t, ours(t, "-pr", archive, "doc"), "123")
	testkit.Equal(t, ours(t, "-tr", archive, "doc:"), "doc:a\ndoc:b\n")
	_, stderr := exits(t, 1, "", "-t", archive, "doc")
	contains(t, stderr, "no record matches doc")
	testkit.Equal(t, ours(t, "-dr", archive, "doc:"), "Deleting doc:a\nDeleting doc:b\n")
	testkit.Equal(t, ours(t, "-t", archive), "document\nother\n")
	ours(t, "-d", archive, "document", "other")
	_, err := os.Stat(archive)
	testkit.Equal(t, errors.Is(err, fs.ErrNotExist), true)
}

func TestAddReplacing(t *testing.T) {
	archive := pack(t, "-a", files{"a": "a1", "b": "b1"})
	write(t, "a", "a2", someDay.Add(time.Hour))
	write(t, "b", "b2", someDay.Add(time.Millisecond))
	write(t, "c", "c2", someDay)
	ours(t, "-af", archive, "a", "b", "c")
	testkit.Equal(t, ours(t, "-p", archive), "b1a2")
	ours(t, "-au", archive, "a", "b", "c")
	testkit.Equal(t, ours(t, "-p", archive), "b1a2c2")
	exits(t, 1, "", "-a", archive, "b")
	exits(t, 1, "y\nq\n", "-a", archive, "b", "c")
	testkit.Equal(t, ours(t, "-p", archive), "b1a2c2")
	exits(t, 0, "n\n?\nA\r\n", "-a", archive, "a", "c", "b")
	testkit.Equal(t, ours(t, "-p", archive), "a2c2b2")
}

func TestAddSkipsTheArchiveAndLoops(t *testing.T) {
	enter(t, files{"d/f": "1"})
	if err := os.Symlink("..", "d/up"); err != nil {
		t.Skip(err)
	}
	ours(t, "-ar", "self.shk", ".", "d/f")
	ours(t, "-aru", "self.shk", ".", "d/../d/f")
	testkit.Equal(t, ours(t, "-t", "self.shk"), "d:f\nf\n")
}

func TestExtractReplacing(t *testing.T) {
	archive := pack(t, "-a", files{"a": "A", "b": "B", "c": "C"})
	for _, c := range []struct {
		command, stdin string
		code           int
		want           files
	}{
		{"-x", "", 1, files{"a": "older", "b": "newer", "c": "C"}},
		{"-x", "N\n", 0, files{"a": "older", "b": "newer", "c": "C"}},
		{"-x", "y\nr\nd/e\n", 0, files{"a": "A", "b": "newer", "c": "C", "d/e": "B"}},
		{"-x", "q\n", 1, files{"a": "older", "b": "newer"}},
		{"-xs", "", 0, files{"a": "A", "b": "B", "c": "C"}},
		{"-xu", "", 0, files{"a": "A", "b": "newer", "c": "C"}},
		{"-xf", "", 0, files{"a": "A", "b": "newer"}},
	} {
		enter(t, nil)
		write(t, "a", "older", someDay.Add(-time.Hour))
		write(t, "b", "newer", someDay.Add(time.Hour))
		exits(t, c.code, c.stdin, c.command, archive)
		testkit.Equal(t, here(t), c.want)
	}
}

func TestDatesAndLocksSurvive(t *testing.T) {
	enter(t, files{"f": "1"})
	testkit.Must(t, os.Chmod("f", 0o444))
	ours(t, "-a", "a.shk", "f")
	testkit.Must(t, os.Remove("f"))
	ours(t, "-x", "a.shk")
	info, err := os.Stat("f")
	testkit.Must(t, err)
	testkit.Equal(t, info.ModTime().Equal(someDay) && info.Mode()&0o222 == 0, true)
	contains(t, ours(t, "-v", "a.shk"), "\n+f ")
}

func TestComments(t *testing.T) {
	enter(t, files{"a": "1", "b": "2"})
	exits(t, 0, "\nsecond\rline\x1b[2J\n", "-ac", "a.shk", "a", "b")
	archive := slurp(t, "a.shk")
	enter(t, nil)
	out, _ := exits(t, 0, archive, "-xc", "-")
	testkit.Equal(t, out, "DONE extracting  a\n----- 'b':\nsecond\nline\\x1b[2J\n-----\nDONE extracting  b\n")
}

func TestLineEnds(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the expected line ends are Unix's")
	}
	disk := strings.Repeat("text\r", 512)
	// A CRLF lies across the copy buffer's end.
	long := strings.Repeat("x", copyBufferSize-1)
	archive := pack(t, "-ae", files{"text": "a\rb\r\nc\n", "long": long + "\r\n", "high": "\xC8\xC9 \x8D", "binary": "\x00\r", "disk#000005i": disk})
	want := files{"text": "a\nb\nc\n", "long": long + "\n", "high": "HI \n", "binary": "\x00\r", "disk": disk}
	testkit.Equal(t, extracted(t, ours, "-xl", archive), want)
	want["binary"] = "\x00\n"
	testkit.Equal(t, extracted(t, ours, "-xll", archive), want)
}

func TestPreservedNames(t *testing.T) {
	want := files{
		"a%2Fb 100%%#040000": "1", "fork#b3db07": "2", "fork#b3db07r": "3", "mac#5445585474747874": "4",
		"disk#000001i": strings.Repeat("5", 512), "blah#123#000000": "6",
	}
	archive := pack(t, "-ae", want)
	testkit.Equal(t, ours(t, "-t", archive), "a/b 100%\nblah#123\ndisk\nfork\nmac\n")
	testkit.Equal(t, extracted(t, ours, "-xe", archive), want)
	extracted(t, ours, "-xee", archive)
	ours(t, "-aer", archive+"2", ".")
	testkit.Equal(t, extracted(t, ours, "-xe", archive+"2"), want)
	testkit.Equal(t, extracted(t, ours, "-x", archive, "fork", "a/b 100%"), files{"fork": "2", "fork_rsrc_": "3", "a_b 100%": "1"})
	testkit.Equal(t, ours(t, "-t", pack(t, "-ae", files{"a%00b#040000xyz": ""})), "ab#040000xyz\n")
}

func TestDiskImages(t *testing.T) {
	disk := strings.Repeat("d", 1024)
	archive := pack(t, "-ak", files{"dir/disk": disk, "odd": "1"})
	testkit.Equal(t, extracted(t, ours, "-xe", archive), files{"disk#000002i": disk, "odd#000000": "1"})
}

// withNames returns an archive whose records have exactly these stored names, of up to 32 bytes.
func withNames(t *testing.T, names ...string) string {
	path := filepath.Join(t.TempDir(), "names.shk")
	a, err := nufx.Edit(path)
	testkit.Must(t, err)
	defer a.Close()
	for i, name := range names {
		_, err := a.AddFile(strings.Repeat(string(rune('Q'+i)), len(name)), nufx.Attributes{}, nufx.DataFork, nufx.FromBytes([]byte("x"), nufx.Stored))
		testkit.Must(t, err)
	}
	testkit.Must(t, a.Flush(t.Context(), nil))
	data := slurp(t, path)
	for i, name := range names { // no CRC covers a name thread
		data = strings.Replace(data, strings.Repeat(string(rune('Q'+i)), len(name)), name, 1)
	}
	write(t, path, data, someDay)
	return path
}

func TestExtractionStaysInside(t *testing.T) {
	archive := withNames(t, "..:..:up", ":root:file", "../slash", "link:through", "victim")
	enter(t, files{"outside/victim": "safe", "in/side/keep": ""})
	if err := errors.Join(os.Symlink("../../outside", "in/side/link"), os.Symlink("../../outside/victim", "in/side/victim")); err != nil {
		t.Skip(err)
	}
	t.Chdir("in/side")
	_, stderr := exits(t, 1, "", "-xs", archive)
	contains(t, stderr, "link")
	t.Chdir("../..")
	testkit.Equal(t, here(t), files{
		"outside/victim": "safe", "in/side/keep": "",
		"in/side/__/__/up": "x", "in/side/root/file": "x", "in/side/.._slash": "x", "in/side/victim": "x",
	})
}

func TestNamesStayText(t *testing.T) {
	archive := withNames(t, "a\x1b]0;title\x07\r\nb")
	enter(t, nil)
	for _, command := range []string{"-t", "-v", "-i", "-x", "-x"} {
		stdout, stderr := exits(t, 0, "n\n", command, archive)
		contains(t, stdout+stderr, `a\x1b]0;title\a\r\nb`)
		testkit.Equal(t, strings.ContainsAny(stdout+stderr, "\x1b\a\r"), false)
	}
}

func TestDamageCostsOneRecord(t *testing.T) {
	archive := pack(t, "-a", files{"first": "good", "second": "rotten", "third": "fine"})
	sound := slurp(t, archive)
	header := strings.Index(sound, "second") - 70
	for _, damaged := range []string{strings.Replace(sound, "rotten", "ROTTEN", 1), sound[:header] + "!" + sound[header+1:]} {
		write(t, archive, damaged, someDay)
		for _, from := range []string{archive, "-"} {
			enter(t, files{"second": "precious"})
			_, stderr := exits(t, 1, damaged, "-xs", from)
			contains(t, stderr, `"second"`)
			contains(t, stderr, "bad CRC")
			testkit.Equal(t, here(t), files{"first": "good", "second": "precious", "third": "fine"})
			exits(t, 1, damaged, "-i", from)
		}
	}
}

func TestInterruptEndsAWaitForInput(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	silent, w := io.Pipe()
	defer w.Close()
	time.AfterFunc(time.Millisecond, cancel)
	var stderr bytes.Buffer
	testkit.Equal(t, Run(ctx, []string{"-t", "-"}, silent, io.Discard, &stderr), 1)
	contains(t, stderr.String(), "canceled")
}
