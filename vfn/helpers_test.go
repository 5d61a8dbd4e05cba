package vfn

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/testkit"
)

var fixedProfiles = []string{"posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"}

// reportedTree holds the inputs of users' bug reports. Each file contains its path.
var reportedTree = []string{
	"pic.jpg", "pic.JPG", "Dir/a", "dir/b", "aux.c", "NUL.tar.gz", "COM¹", "con/x",
	"longfolder/1", "LONGFO~1/2", "doc", "doc.", "doc ", "caf\u00e9", "cafe\u0301",
	strings.Repeat("名", 100), strings.Repeat("名", 99) + "前", "bad\xff", "bad\xfe", "a:b", "a%3Ab", "A%3AB",
	"%", "%%", "_", "__", "Q", "QQ", MapName, strings.ToLower(MapName), lockName, "only/" + MapName,
	strings.Repeat("long", 100) + ".txt", `back\slash`, "new\nline", ".hidden", "index.html", "index.htm", "v1.2/x",
}

func profile(name string) *Profile { return testkit.Got(Lookup(name)) }

func tempRoot(t testing.TB) *os.Root {
	root := testkit.Got(os.OpenRoot(t.TempDir()))
	t.Cleanup(func() { root.Close() })
	return root
}

// quickRoot is for property tests, which sync thousands of maps: it prefers memory.
func quickRoot() (root *os.Root, remove func()) {
	dir, err := os.MkdirTemp("/dev/shm", "vfn")
	if err != nil {
		dir = testkit.Got(os.MkdirTemp("", "vfn"))
	}
	root = testkit.Got(os.OpenRoot(dir))
	return root, func() { root.Close(); os.RemoveAll(dir) }
}

func openDir(t testing.TB, dir, host string) *Dir {
	d := testkit.Got(Open(dir, profile(host)))
	t.Cleanup(func() { d.Close() })
	return d
}

func selfNamed(paths []string) map[string]string {
	tree := map[string]string{}
	for _, p := range paths {
		tree[p] = p
	}
	return tree
}

func createHost(root *os.Root, path, content string) error {
	f, err := root.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = f.WriteString(content)
	return err
}

// unpack writes a tree as Coffer does, and returns each true path's host path.
// A content that starts with "->" is a link target.
func unpack(t testkit.T, p *Profile, root *os.Root, tree map[string]string) map[string]string {
	t.Helper()
	children, isDir := map[string][]string{}, map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(tree)) {
		for ; name != "."; name = path.Dir(name) {
			dir := path.Dir(name)
			if isDir[dir] = true; !slices.Contains(children[dir], path.Base(name)) {
				children[dir] = append(children[dir], path.Base(name))
			}
		}
	}
	hostOf, links := map[string]string{".": "."}, map[string]string{}
	for queue := []string{"."}; len(queue) > 0; queue = queue[1:] {
		dir, names := queue[0], children[queue[0]]
		hosts, err := p.Assign(root, hostOf[dir], Batch{Names: names, Empty: dir != ".",
			IsDir: func(i int) bool { return isDir[posix.Join(dir, names[i])] }})
		testkit.Must(t, err)
		for i := range names {
			name, host := posix.Join(dir, names[i]), posix.Join(hostOf[dir], hosts[i])
			hostOf[name] = host
			if target, ok := strings.CutPrefix(tree[name], "->"); ok {
				links[host] = target
			} else if isDir[name] {
				testkit.Must(t, root.Mkdir(host, 0o755))
				queue = append(queue, name)
			} else {
				testkit.Must(t, createHost(root, host, tree[name]))
			}
		}
	}
	for host, target := range testkit.Got(NewLinks(root).ToHost(links)) {
		testkit.Must(t, root.Symlink(target, host))
	}
	return hostOf
}

// pack is the inverse of unpack.
func pack(t testkit.T, root *os.Root) map[string]string {
	t.Helper()
	tree, links := map[string]string{}, NewLinks(root)
	var walk func(dir, hostDir string)
	walk = func(dir, hostDir string) {
		hosts := testkit.Got(listHost(root, hostDir))
		names, err := TrueNames(root, hostDir, hosts)
		testkit.Must(t, err)
		for i, base := range names {
			if base == "" {
				continue
			}
			if slices.Index(names, base) != i {
				t.Fatalf("%q is listed twice", base)
			}
			name, host := posix.Join(dir, base), posix.Join(hostDir, hosts[i])
			switch testkit.Got(root.Lstat(host)).Mode().Type() {
			case fs.ModeDir:
				walk(name, host)
			case fs.ModeSymlink:
				tree[name] = "->" + testkit.Got(links.FromHost(host, filepath.ToSlash(testkit.Got(root.Readlink(host)))))
			default:
				tree[name] = string(testkit.Got(root.ReadFile(host)))
			}
		}
	}
	walk(".", ".")
	return tree
}

func sameTree(t testkit.T, got, want map[string]string) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Fatalf("got  %q\nwant %q", got, want)
	}
}

func sameHosts(t testkit.T, root *os.Root, dir string, want ...string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(testkit.Got(listHost(root, dir)))); !slices.Equal(got, want) {
		t.Fatalf("the host lists %q, want %q", got, want)
	}
}

func write(d *Dir, name, content string, flag int) error {
	f, err := d.OpenFile(name, os.O_WRONLY|os.O_CREATE|flag, 0o644)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = f.WriteString(content)
	return err
}

// fill creates self-named files through a Dir.
func fill(t testkit.T, d *Dir, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := d.Stat(path.Dir(name)); err != nil {
			testkit.Must(t, d.Mkdir(path.Dir(name), 0o755))
		}
		testkit.Must(t, write(d, name, name, os.O_EXCL))
	}
}

func contents(t testkit.T, d *Dir) map[string]string {
	t.Helper()
	tree := map[string]string{}
	testkit.Must(t, fs.WalkDir(d, ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := fs.ReadFile(d, name)
		tree[name] = string(data)
		return err
	}))
	return tree
}
