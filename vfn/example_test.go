package vfn_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/vfn"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func ExampleDir() {
	path := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(path)
	dir := must(vfn.Open(path, must(vfn.Lookup("windows"))))
	defer dir.Close()

	for _, name := range []string{"a:b", "aux.c", "pic.jpg", "pic.JPG"} {
		must(dir.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)).Close()
	}
	for _, entry := range must(dir.ReadDir(".")) {
		fmt.Println(entry.Name(), "is stored as", must(dir.HostPath(entry.Name())))
	}
	// Output:
	// a:b is stored as a%3Ab
	// aux.c is stored as %61ux.c
	// pic.JPG is stored as pic%RD65.JPG
	// pic.jpg is stored as pic.jpg
}

// Here os.WriteFile stands for a program that knows nothing of the map.
func ExampleDir_OpenName() {
	path := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(path)
	dir := must(vfn.Open(path, must(vfn.Lookup("windows"))))
	defer dir.Close()

	name := must(dir.OpenName("12:30.log"))
	defer name.Rollback() //nolint:errcheck // it does nothing after Commit
	host := must(name.Add(false))
	if err := os.WriteFile(filepath.Join(path, host), []byte("done"), 0o644); err != nil {
		log.Print(err)
		return
	}
	fmt.Println(host, name.Commit())
	fmt.Println(must(dir.ReadDir("."))[0].Name())
	// Output:
	// 12%3A30.log <nil>
	// 12:30.log
}

func ExampleDir_Lock() {
	path := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(path)
	dir := must(vfn.Open(path, nil))
	defer dir.Close()

	lock := must(dir.Lock("."))
	// No process changes the map now, so this is the time to back it up.
	fmt.Println(must(lock.TimeLeft()) > 0)
	fmt.Println(lock.Unlock())
	// Output:
	// true
	// <nil>
}

func ExampleDir_Allocate() {
	path := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(path)
	dir := must(vfn.Open(path, must(vfn.Lookup("dos"))))
	defer dir.Close()

	if err := dir.Allocate("m92.pixels", 1<<20, 0o644); err != nil {
		log.Print(err)
		return
	}
	fmt.Println(must(dir.Stat("m92.pixels")).Size())
	// Output: 1048576
}

func ExampleProfile_Assign() {
	path := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(path)
	root := must(os.OpenRoot(path))
	defer root.Close()

	// Out to the host: map the names, create the files, and map link targets last.
	dos := must(vfn.Lookup("dos"))
	hosts := must(dos.Assign(root, ".", vfn.Batch{Names: []string{"index.html", "LATEST"}, Empty: true}))
	must(root.OpenFile(hosts[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)).Close()
	targets := must(vfn.NewLinks(root).ToHost(map[string]string{hosts[1]: "./index.html"}))
	fmt.Println(hosts, targets)

	// And back, with no profile.
	fmt.Printf("%q\n", must(vfn.TrueNames(root, ".", []string{"INDEX.HTM", vfn.MapName})))
	fmt.Println(must(vfn.NewLinks(root).FromHost("LATEST", "./INDEX.HTM")))
	// Output:
	// [INDEX.HTM LATEST] map[LATEST:./INDEX.HTM]
	// ["index.html" ""]
	// ./index.html
}

func ExampleNewProfile() {
	share := must(vfn.NewProfile("share", vfn.Rules{Forbidden: "#&", IgnoreCase: true, MaxLength: 64}))
	fmt.Println(share.Plain("R&D", false), share.Escape("R&D"))
	// Output: false R%26D
}
