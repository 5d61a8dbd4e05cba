package weave_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/weave"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	file := must(weave.OpenFile(filepath.Join(dir, "app.weave"), os.O_RDWR|os.O_CREATE))
	defer file.Close()

	w := must(weave.Create(file, "app.conf"))
	must(w.Add(w.All(), []byte("port 80\nworkers 4\n")))
	risky := must(w.Add(w.All(), []byte("port 8080\nworkers 4\n")))
	must(w.Add(w.All(), []byte("port 8080\nworkers 4\nlog debug\n")))

	// A version that was never saved, with its blame.
	for line := range must(w.View(w.All().Without(risky))).Lines() {
		fmt.Print(line.Change, ": ", line.Text)
	}
	// Output:
	// 1: port 80
	// 1: workers 4
	// 3: log debug
}

func ExampleView_WriteMarked() {
	w := must(weave.Create(new(weave.Memory), "menu"))
	base := weave.SetOf(must(w.Add(weave.Set{}, []byte("soup\nfish\n"))))
	ours := base.With(must(w.Add(base, []byte("soup\ntrout\n"))))
	theirs := base.With(must(w.Add(base, []byte("soup\nsalmon\n"))))

	merge := must(w.View(ours.Union(theirs)))
	fmt.Println("in conflict:", merge.Conflicts()[0].Changes)
	if err := merge.WriteMarked(os.Stdout); err != nil {
		log.Fatal(err)
	}

	must(w.Add(ours.Union(theirs), []byte("soup\ntrout or salmon\n")))
	fmt.Println("conflicts left:", len(must(w.View(w.All())).Conflicts()))
	// Output:
	// in conflict: 2-3
	// soup
	// <<<<<<< change 2
	// trout
	// =======
	// salmon
	// >>>>>>> change 3
	// conflicts left: 0
}

func ExampleWeave_WriteChange() {
	w := must(weave.Create(new(weave.Memory), "list"))
	must(w.Add(w.All(), []byte("eggs\nmilk\n")))
	id := must(w.Add(w.All(), []byte("eggs\ntea")))
	if err := w.WriteChange(os.Stdout, id, &weave.DiffOptions{OldName: "a/list", NewName: "b/list"}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// --- a/list
	// +++ b/list
	// @@ -1,2 +1,2 @@
	//  eggs
	// -milk
	// +tea
	// \ No newline at end of file
}
