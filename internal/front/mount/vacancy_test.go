//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// giveData makes a file that also has keys, an item and a stack.
func (x *fixture) giveData(name, value string) {
	x.store(name, "one\n")
	x.update(func(tx *coffer.Tx) error {
		o := testkit.Got(tx.Create(name, &coffer.ObjectOptions{Hashed: true}))
		testkit.Got(o.InsertItem([]byte("i"), 7))
		return errors.Join(o.Put([]byte("k"), []byte(value)), o.Put([]byte("large"), testkit.Noise(1, 100_000)), o.Push([]byte("top")))
	})
}

func (x *fixture) giveHistory(name string) {
	x.store(name, "one\n")
	x.update(func(tx *coffer.Tx) error {
		_, err := testkit.Got(tx.Object(name)).History().Add([]byte("one\n"), nil)
		return err
	})
}

func (x *fixture) wantData(name, value string) {
	x.t.Helper()
	testkit.Must(x.t, x.db.View(func(tx *coffer.Tx) error {
		o := testkit.Got(tx.Object(name))
		info := testkit.Got(o.Info())
		testkit.Equal(x.t, fmt.Sprint(info.Keys, info.Items, info.Depth), "2 1 1")
		testkit.Equal(x.t, string(testkit.Got(o.Get([]byte("k")))), value)
		testkit.Equal(x.t, string(testkit.Got(o.Get([]byte("large")))) == noise(1, 100_000), true)
		return nil
	}))
}

func TestALegacyFollowsItsPath(t *testing.T) {
	const fresh = `fresh() { mkdir -p $1/e; for f in f both keys; do printf 'one\n%s\n' $i > $1/e/$f; done; }; `
	const each = "for f in d/e/f d/e/both d/e/keys; do "
	for name, save := range map[string]string{
		"sed":                    each + `sed -i "2d; 1a $i" $f; done`,
		"sed with a backup":      each + `sed -i.bak "2d; 1a $i" $f; rm $f.bak; done`,
		"install":                "fresh new; install new/e/* d/e",
		"linked backup":          each + `ln $f $f~; sed -i "2d; 1a $i" $f; rm $f~; done`,
		"backup elsewhere":       "mkdir -p bk; mv d/e/* bk; fresh d; rm bk/*",
		"directory made again":   "rm -r d; sync .; fresh d",
		"directory set aside":    "mv d old; fresh d; rm -r old",
		"swapped":                "fresh new; mv d old; mv new d; rm -r old",
		"swapped after removal":  "fresh new; rm -r d; mv new d",
		"set aside and removed":  "fresh new; mv d old; rm -r old; mv new d",
		"inner one swapped":      "fresh new; mv d/e old; mv new/e d/e; rm -r old",
		"renamed while vacant":   "rm d/e/*; mv d other; fresh other; mv other d",
		"moved into a plain one": "mkdir -p p/q; mv p r; mv d r; mv r s; rm -r s; fresh r/d; mv r/d d; rmdir r",
	} {
		t.Run(name, func(t *testing.T) {
			x := newFixture(t)
			x.giveHistory("d/e/f")
			x.giveData("d/e/keys", "mine")
			x.giveData("d/e/both", "its own")
			x.giveHistory("d/e/both")
			x.mount().sh(fresh + "for i in 1 2 3; do " + save + "; done")
			x.unmount()
			testkit.Equal(t, x.historyOf("d/e/f")+x.historyOf("d/e/both")+x.historyOf("d/e/keys"), "4 one\n3\n4 one\n3\n0 one\n3\n")
			x.wantData("d/e/keys", "mine")
			x.wantData("d/e/both", "its own")
		})
	}
}

func TestAHistorySurvivesACheckoutWithoutItsDirectory(t *testing.T) {
	testkit.Need(t, "git")
	x := newFixture(t)
	x.giveHistory("d/f")
	x.mount().sh(`git() { command git --git-dir='` + t.TempDir() + `' --work-tree=. -c user.name=a -c user.email=a@example.com "$@"; }
		git init -qb empty; git commit -qm 0 --allow-empty; git checkout -qb full; git add d; git commit -qm 1
		git checkout -q empty; test ! -e d; git checkout -q full; echo two >> d/f`)
	x.unmount()
	testkit.Equal(t, x.historyOf("d/f"), "2 one\ntwo\n")
}

func TestDataThatCannotFollowIsNamed(t *testing.T) {
	x := newFixture(t)
	for _, name := range []string{"a", "b", "c", "d", "e"} {
		x.giveData(name, name)
	}
	x.mount().sh("mv a b; ln -s b link; mv link c; mv d moved; mv e aside; mv aside e; rm e")
	log, err := x.stop(os.Interrupt)
	if err != nil || strings.Count(log, "\n") != 3 || !strings.Contains(log, `"e" was removed`) || !strings.Contains(log, `"b" was removed`) || !strings.Contains(log, `"c" was removed`) {
		t.Errorf("ended with %v: %s", err, log)
	}
	x.wantData("b", "a")
	x.wantData("moved", "d")
}
