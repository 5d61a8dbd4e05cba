package vfn

import (
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// modelHost answers probes by a profile's rules.
type modelHost struct{ *Profile }

func (m modelHost) probe(name, alias string) (kept, aliased bool, err error) {
	set := m.newSet(1)
	set.add(name)
	return m.legal(name, false), set.has(alias) || m.rules.ShortAliases && aliasTilde(alias) >= 0, nil
}

func TestLearnedRulesMatchTheHost(t *testing.T) {
	hosts := []*Profile{
		testkit.Got(NewProfile("ecryptfs", Rules{MaxLength: 143})),
		testkit.Got(NewProfile("hfs+", Rules{UTF16: true, Decomposed: true, IgnoreCase: true, IgnoreNormalization: true})),
	}
	for _, name := range []string{"posix", "windows", "macos", "exfat", "dos", "portable"} {
		hosts = append(hosts, profile(name))
	}
	for _, host := range hosts {
		learned := testkit.Got(NewProfile("learned", testkit.Got(learn(modelHost{host}))))
		want, got := host.newSet(0), learned.newSet(0)
		for _, name := range append(pieces, reportedTree...) {
			if learned.Plain(name, false) != host.Plain(name, false) || got.add(name) != want.add(name) {
				t.Errorf("%s: the learned rules differ on %q", host, name)
			}
		}
		if learned.rules.MaxLength != host.rules.MaxLength {
			t.Errorf("%s: learned a length of %d", host, learned.rules.MaxLength)
		}
	}
}
