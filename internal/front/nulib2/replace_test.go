package nulib2

import (
	"maps"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

const dataName, resourceName = "Doc#040000", "Doc#040000r"

func TestOneAnswerHoldsForBothForks(t *testing.T) {
	stored, old := files{dataName: "data", resourceName: "resource"}, files{dataName: "old data", resourceName: "old resource"}
	archive := pack(t, "-ae", stored)
	with := func(a, b files) files { a = maps.Clone(a); maps.Copy(a, b); return a }
	for name, test := range map[string]struct {
		command, answers string
		before, after    files
	}{
		"yes":                  {"-xe", "y\n", old, stored},
		"no":                   {"-xe", "n\n", old, old},
		"no, with one fork":    {"-xe", "n\n", files{dataName: "mine"}, files{dataName: "mine"}},
		"no, with the other":   {"-xe", "n\n", files{resourceName: "mine"}, files{resourceName: "mine"}},
		"rename":               {"-xe", "r\nNew\n", old, with(old, files{"New": "data", "New#040000r": "resource"})},
		"rename with a type":   {"-xe", "r\n\nd/New#040000\n", old, with(old, files{"d/New#040000": "data", "d/New#040000r": "resource"})},
		"rename without types": {"-x", "r\nNew\n", files{"Doc": "mine"}, files{"Doc": "mine", "New": "data", "New_rsrc_": "resource"}},
		"rename to a taken":    {"-x", "r\nNew\nn\n", files{"Doc": "1", "New_rsrc_": "2"}, files{"Doc": "1", "New_rsrc_": "2"}},
	} {
		t.Run(name, func(t *testing.T) {
			enter(t, test.before)
			exits(t, 0, test.answers, test.command, archive)
			testkit.Equal(t, here(t), test.after)
		})
	}
}

func TestUpdateTakesBothForksOrNeither(t *testing.T) {
	stored := files{dataName: "data", resourceName: "resource"}
	archive := pack(t, "-ae", stored)
	for _, command := range []string{"-xue", "-xfe"} {
		enter(t, nil)
		write(t, resourceName, "older", someDay.Add(-time.Hour))
		write(t, dataName, "newer", someDay.Add(time.Hour))
		ours(t, command, archive)
		testkit.Equal(t, here(t), files{dataName: "newer", resourceName: "older"})

		testkit.Must(t, os.Remove(dataName))
		ours(t, command, archive)
		testkit.Equal(t, here(t), stored)
	}
}

func TestADamagedForkReplacesNeither(t *testing.T) {
	for _, damaged := range []string{"the data", "the resource"} {
		archive := pack(t, "-a0e", files{dataName: "the data", resourceName: "the resource"})
		write(t, archive, strings.Replace(slurp(t, archive), damaged, strings.ToUpper(damaged), 1), someDay)
		old := files{dataName: "old data", resourceName: "old resource"}
		enter(t, old)
		_, complaint := exits(t, 1, "", "-xse", archive)
		contains(t, complaint, "other fork")
		testkit.Equal(t, here(t), old)

		enter(t, nil) // where nothing is at stake, the sound fork is saved
		exits(t, 1, "", "-xse", archive)
		testkit.Equal(t, len(here(t)), 1)
	}
}
