package weave

import (
	"bytes"
	"encoding/hex"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func junk(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(data)
	return data
}

func zeros(n int) []byte { return make([]byte, n) }

// wantDropped checks that data opens with its changes up to offset, and takes another.
func wantDropped(t *testing.T, data []byte, offset, changes int) {
	t.Helper()
	f := openFixture(t, data)
	if at, dropped := f.Dropped(); at != int64(offset) || !bytes.Equal(dropped, data[offset:]) || f.MaxChange() != changes {
		t.Fatalf("%d changes, and %d bytes dropped at %d; want %d, and %d at %d", f.MaxChange(), len(dropped), at, changes, len(data)-offset, offset)
	}
	f.add(f.All(), "new\n")
	for _, f := range []fixture{f, openFixture(t, f.stream.Bytes())} {
		if _, dropped := f.Dropped(); len(dropped) > 0 {
			t.Fatalf("%d bytes are left after an add", len(dropped))
		}
		f.want(Range(1, changes+1), "new\n")
	}
}

func TestEndsInZerosOrJunk(t *testing.T) {
	data, ends := sample(t)
	for _, fill := range []func(int) []byte{zeros, junk} {
		for size := ends[0]; size <= len(data); size++ {
			next, _ := slices.BinarySearch(ends, size+1)
			for _, length := range []int{size + 1, ends[min(next, len(ends)-1)], len(data), size + 4096} {
				left := slices.Concat(data[:size], fill(length-size))
				whole := next - 1
				if next < len(ends) && bytes.HasPrefix(left, data[:ends[next]]) {
					whole++ // the filling happens to be right
				}
				wantDropped(t, left, ends[whole], whole)
			}
		}
	}
}

// sectors returns a stream whose records differ in length, the last being of several sectors.
func sectors(t *testing.T) (data []byte, ends []int) {
	f := newFixture(t)
	ends = append(ends, len(f.stream.Bytes()))
	for _, n := range []int{5, 400, 9, 30, 7, 1500} {
		f.add(Set{}, hex.EncodeToString(junk(n)))
		ends = append(ends, len(f.stream.Bytes()))
	}
	return f.stream.Bytes(), ends
}

func TestSectorsOfTheLastRecordAreMissing(t *testing.T) {
	data, ends := sectors(t)
	start := ends[len(ends)-2]
	first, count := start/sectorSize, (len(data)-1)/sectorSize-start/sectorSize+1
	for missing := 1; missing < 1<<count; missing++ {
		left := slices.Clone(data)
		for i := range count {
			if missing>>i&1 == 1 {
				clear(left[max(start, (first+i)*sectorSize):min(len(left), (first+i+1)*sectorSize)])
			}
		}
		wantDropped(t, left, start, len(ends)-2)
	}
}

func TestDamageBeforeACheckpoint(t *testing.T) {
	data, ends := sectors(t)
	lastStart := ends[len(ends)-2]
	for _, fill := range []func(int) []byte{zeros, junk} {
		for from := 0; from < lastStart-1; from++ {
			for _, to := range []int{from + 16, from + sectorSize, len(data) - checkpointSize} {
				for _, end := range [][]byte{nil, fill(100)} {
					if to > lastStart && end != nil {
						continue // no checkpoint that could be checked is left
					}
					damaged := slices.Concat(data[:from], fill(to-from), data[to:], end)
					if _, err := Open(NewMemory(damaged)); err == nil {
						t.Fatalf("it opens with damage from %d to %d, and %d more bytes", from, to, len(end))
					} else {
						testkit.WantErr(t, err, ErrDamaged)
					}
				}
			}
		}
	}
}

func TestCreateAfterAPowerCut(t *testing.T) {
	data, ends := sample(t)
	for size := range ends[0] {
		stream := NewMemory(slices.Concat(data[:size], zeros(ends[0]-size)))
		_, err := Open(stream)
		testkit.WantErr(t, err, fs.ErrNotExist)
		_, err = Create(stream, "new")
		testkit.Must(t, err)
	}
	for _, other := range [][]byte{junk(60), zeros(1 << 20), append(zeros(60), 'x')} {
		_, err := Create(NewMemory(other), "new")
		testkit.WantErr(t, err, ErrDamaged)
	}
}

func TestFileEndsInZeros(t *testing.T) {
	data, _ := sample(t)
	path := filepath.Join(t.TempDir(), "a.weave")
	testkit.Must(t, os.WriteFile(path, slices.Concat(data, zeros(3*readAhead)), 0o600))
	file, err := OpenFile(path, os.O_RDWR)
	testkit.Must(t, err)
	defer file.Close()
	w, err := Open(file)
	testkit.Must(t, err)
	if _, dropped := w.Dropped(); len(dropped) != 3*readAhead {
		t.Errorf("%d bytes were dropped", len(dropped))
	}
	_, err = w.Add(w.All(), []byte("new\n"))
	testkit.Must(t, err)
	data, err = os.ReadFile(path)
	testkit.Must(t, err)
	wantDropped(t, data, len(data), len(sampleVersions)+1)
}
