package vfn

import (
	"os"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/testkit"
)

func BenchmarkPlain(b *testing.B) {
	for _, host := range []string{"posix", "portable"} {
		for _, name := range []string{"transaction_test.go", "café-名前.txt"} {
			b.Run(host+"/"+name, func(b *testing.B) {
				p := profile(host)
				b.ReportAllocs()
				for b.Loop() {
					if !p.Plain(name, false) {
						b.Fatal("not plain")
					}
				}
			})
		}
	}
}

// distinctVariants is caseVariants with digits for the capitals, so that none clash.
func distinctVariants(n int) []string {
	names := caseVariants(n)
	for i := range names {
		name := []byte(names[i])
		for j, c := range name {
			if isUpper(c) {
				name[j] = '0'
			}
		}
		names[i] = string(name)
	}
	return names
}

func BenchmarkAssignPlain(b *testing.B) {
	batch := Batch{Names: distinctVariants(1000), Empty: true}
	for _, host := range []string{"posix", "portable"} {
		b.Run(host+"/1000", func(b *testing.B) {
			p := profile(host)
			b.ReportAllocs()
			for b.Loop() {
				testkit.Got(p.Assign(nil, ".", batch))
			}
		})
	}
}

// BenchmarkUnpack maps and creates 100,000 empty files in one directory, with
// plain and clashing names by turns.
func BenchmarkUnpack(b *testing.B) {
	p := profile("portable")
	var total, mapping [2]time.Duration
	lists := [2][]string{distinctVariants(100_000), caseVariants(100_000)}
	for b.Loop() {
		for i, names := range lists {
			root := tempRoot(b)
			start := time.Now()
			hosts := testkit.Got(p.Assign(root, ".", Batch{Names: names, Empty: true}))
			mapping[i] += time.Since(start)
			for _, host := range hosts {
				testkit.Must(b, testkit.Got(root.OpenFile(host, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)).Close())
			}
			total[i] += time.Since(start)
			testkit.Must(b, hostfile.SyncDir(root.Open, ".")) // or the next map's sync pays for these files
		}
	}
	for i, kind := range []string{"plain", "clashing"} {
		b.ReportMetric(total[i].Seconds()*1000/float64(b.N), kind+"-ms")
		b.ReportMetric(mapping[i].Seconds()*1000/float64(b.N), kind+"-mapping-ms")
	}
	b.ReportMetric(float64(total[1])/float64(total[0]), "clashing/plain")
}

// BenchmarkDirCreate creates 1,000 files in one directory, one by one.
func BenchmarkDirCreate(b *testing.B) {
	for _, c := range []struct {
		host, kind string
		names      []string
	}{
		{"posix", "plain", distinctVariants(1000)},
		{"portable", "plain", distinctVariants(1000)},
		{"portable", "clashing", caseVariants(1000)},
	} {
		b.Run(c.host+"/"+c.kind, func(b *testing.B) {
			for b.Loop() {
				fill(b, openDir(b, b.TempDir(), c.host), c.names...)
			}
		})
	}
}
