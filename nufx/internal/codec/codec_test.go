package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/crc16"
	"github.com/cofferfs/coffer/nufx/internal/sample"
)

type memoryInput struct{ *bytes.Reader }

func (m memoryInput) Rewind() error {
	_, err := m.Seek(0, io.SeekStart)
	return err
}

type memoryOutput struct{ bytes.Buffer }

func (m *memoryOutput) WriteAt(p []byte, off int64) (int, error) {
	return copy(m.Bytes()[off:], p), nil
}

func pack(t testing.TB, format uint16, data []byte) []byte {
	t.Helper()
	var out memoryOutput
	if err := Compress(format, &out, memoryInput{bytes.NewReader(data)}); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func expand(format uint16, packed []byte, size int) ([]byte, error) {
	r, err := NewReader(format, iotest.HalfReader(bytes.NewReader(packed)), int64(size))
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(io.LimitReader(r, int64(size)+1))
}

func mustExpand(t *testing.T, format uint16, packed, want []byte) {
	t.Helper()
	if got, err := expand(format, packed, len(want)); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("format %d: got %d bytes and %v, want the original %d", format, len(got), err, len(want))
	}
}

func TestRoundTrip(t *testing.T) {
	inputs := [][]byte{nil, {0}, {0x90}, {0xDB}, make([]byte, 300_000), bytes.Repeat([]byte("ab"), 400_000),
		bytes.Repeat([]byte{0xDB, 1}, 5000), sample.Noise(1, 150_000), sample.Mixed(1, 400_000)}
	for _, size := range []int{4095, 4096, 4097, 65536} {
		inputs = append(inputs, sample.Text(2, size))
	}
	for format := uint16(0); Supported(format); format++ {
		for _, data := range inputs {
			mustExpand(t, format, pack(t, format, data), data)
		}
	}
}

func TestCutShortIsAnError(t *testing.T) {
	data := sample.Mixed(3, 20_000)
	for format := uint16(Squeeze); Supported(format); format++ {
		packed := pack(t, format, data)
		for _, keep := range []int{0, 1, 3, len(packed) / 2, len(packed) - 3} {
			if _, err := expand(format, packed[:keep], len(data)); err == nil {
				t.Errorf("format %d expanded from %d of %d bytes", format, keep, len(packed))
			}
		}
	}
}

func TestRunsAreEscapeValueCount(t *testing.T) {
	for _, c := range []struct{ in, want string }{
		{"aaabbbb", "aaa\xDBb\x03"},
		{"a\xDBb", "a\xDB\xDB\x00b"},
		{string(make([]byte, 258)), "\xDB\x00\xFF\x00\x00"},
		{string(bytes.Repeat([]byte{0xDB}, 257)), "\xDB\xDB\xFF\xDB\xDB\x00"}, // NufxLib forgets to escape the rest
	} {
		if got := packRuns(nil, []byte(c.in)); string(got) != c.want {
			t.Errorf("%.20q: got %q, want %q", c.in, got, c.want)
		}
	}
}

func TestEscapeComesFromTheHeader(t *testing.T) {
	runs := bytes.Repeat([]byte("*\xDB\xFF"), 16)
	mustExpand(t, LZW2, append([]byte{0, '*', 48, 0}, runs...), bytes.Repeat([]byte{0xDB}, 4000))
}

func TestLZW1ChecksumCoversTheZeroFill(t *testing.T) {
	data := sample.Text(1, 1000)
	packed := pack(t, LZW1, data)
	if got, want := binary.LittleEndian.Uint16(packed), crc16.Update(crc16.Update(0, data), make([]byte, 3096)); got != want {
		t.Errorf("CRC %04X, want %04X", got, want)
	}
	packed[0]++
	if _, err := expand(LZW1, packed, len(data)); !errors.Is(err, ErrChecksum) {
		t.Errorf("got %v", err)
	}
}

func TestStagesThatDoNotHelpAreDropped(t *testing.T) {
	noise := sample.Noise(1, chunkSize)
	if got, want := pack(t, LZW2, noise), slices.Concat([]byte{0xFE, 0xDB, 0, 0x10}, noise, []byte{0}); !bytes.Equal(got, want) {
		t.Errorf("got % X", got[:8])
	}
}

// handmade builds LZW/2 from the codes of each chunk, with false chunk lengths.
// Each chunk must come to 4096 bytes.
func handmade(chunks ...[]uint16) []byte {
	out, next := []byte{0, rleEscape}, uint32(firstCode)
	for _, codes := range chunks {
		out = packCodes(append(out, 0x00, 0x90, 0xAB, 0xCD), codes, next)
		for _, code := range codes {
			if next++; code == clearCode {
				next = firstCode
			}
		}
	}
	return out
}

func TestLZW2CarriesStateBetweenChunks(t *testing.T) {
	repeat := func(code uint16, n int) []uint16 { return slices.Repeat([]uint16{code}, n) }
	a, b := bytes.Repeat([]byte("a"), 4095), bytes.Repeat([]byte("b"), 4093)
	t.Run("clear is second-last", func(t *testing.T) {
		// The first code of the second chunk completes the entry "xy".
		packed := handmade(append(repeat('a', 4095), clearCode, 'x'), append([]uint16{'y', firstCode}, repeat('b', 4093)...))
		mustExpand(t, LZW2, packed, slices.Concat(a, []byte("xyxy"), b))
	})
	t.Run("clear is first", func(t *testing.T) {
		packed := handmade(repeat('a', 4096), append([]uint16{clearCode, 'y', firstCode}, repeat('b', 4093)...))
		mustExpand(t, LZW2, packed, slices.Concat(a, []byte("ayyy"), b))
	})
	t.Run("a full table is never cleared", func(t *testing.T) {
		chunks := append([][]uint16{repeat('a', 4096)}, slices.Repeat([][]uint16{repeat(0xFFF, 2048)}, 20)...)
		mustExpand(t, LZW2, handmade(chunks...), bytes.Repeat([]byte("a"), 21*chunkSize))
	})
	t.Run("a stored chunk resets", func(t *testing.T) {
		data := slices.Concat(sample.Text(1, chunkSize), sample.Noise(1, chunkSize), sample.Text(1, chunkSize))
		packed := pack(t, LZW2, data)
		first := packed[2:][:binary.LittleEndian.Uint16(packed[4:])]
		if bytes.Count(packed, first) != 2 {
			t.Error("the same text was coded differently after the stored chunk")
		}
		mustExpand(t, LZW2, packed, data)
	})
}

func TestSqueezeCodesFitSixteenBits(t *testing.T) {
	var weights [squeezeSymbols]int64
	for i := range 40 {
		weights[i] = 1 << i
	}
	_, codes := buildSqueezeTree(weights)
	for i, code := range codes[:40] {
		if code.width == 0 || code.width > 16 {
			t.Errorf("symbol %d has %d bits", i, code.width)
		}
	}
}

func TestSqueezeToleratesAStrayByte(t *testing.T) {
	data := sample.Text(1, 900)
	mustExpand(t, Squeeze, append(pack(t, Squeeze, data), 0xFF), data)
}

func TestDeflateIsAZlibStream(t *testing.T) {
	if got := pack(t, Deflate, []byte("text")); got[0] != 0x78 || got[1] != 0xDA {
		t.Errorf("starts % X", got[:2])
	}
}

func TestLZCIsUnixCompress(t *testing.T) {
	data := slices.Concat(sample.Mixed(4, 300_000), sample.Noise(4, 200_000), sample.Text(4, 100_000))
	filter := func(t *testing.T, in []byte, name string, args ...string) []byte {
		testkit.Need(t, name)
		cmd := exec.Command(name, args...)
		cmd.Stdin = bytes.NewReader(in)
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	for format, width := range map[uint16]string{LZC12: "12", LZC16: "16"} {
		t.Run("gzip reads "+width, func(t *testing.T) {
			if !bytes.Equal(filter(t, pack(t, format, data), "gzip", "-d"), data) {
				t.Error("the data differs")
			}
		})
		t.Run("compress writes "+width, func(t *testing.T) {
			mustExpand(t, format, filter(t, data, "compress", "-c", "-b", width), data)
		})
	}
}

func TestLZCWithoutClearsPadsAtTheFirstWiderCode(t *testing.T) {
	var out bytes.Buffer
	out.WriteString("\x1F\x9D\x10")
	codes := slices.Concat(slices.Repeat([]uint16{'a'}, 257), make([]uint16, 7))
	for group := range slices.Chunk(codes, lzcGroup) {
		out.Write(packCodes(nil, group, firstCode))
	}
	out.Write(packCodes(nil, []uint16{'b'}, 0x200))
	mustExpand(t, LZC16, out.Bytes(), append(bytes.Repeat([]byte("a"), 257), 'b'))
}

func FuzzExpand(f *testing.F) {
	for format := uint16(0); Supported(format); format++ {
		f.Add(format, pack(f, format, sample.Mixed(5, 600)), uint32(600))
	}
	f.Fuzz(func(t *testing.T, format uint16, packed []byte, size uint32) {
		size %= 1 << 20
		first, err := expand(format%8, packed, int(size))
		// Recycled buffers must not show through.
		if again, errAgain := expand(format%8, packed, int(size)); (err == nil) != (errAgain == nil) || !bytes.Equal(first, again) {
			t.Errorf("expanded to %d bytes (%v), then to %d (%v)", len(first), err, len(again), errAgain)
		}
	})
}

func FuzzRoundTrip(f *testing.F) {
	f.Add(sample.Mixed(6, 500), uint8(30))
	f.Fuzz(func(t *testing.T, data []byte, times uint8) {
		data = bytes.Repeat(data, int(times%32)+1)
		for format := uint16(Squeeze); format <= LZC16; format++ {
			mustExpand(t, format, pack(t, format, data), data)
		}
	})
}

func BenchmarkCodecs(b *testing.B) {
	data := sample.Mixed(7, 4<<20)
	for format := uint16(Squeeze); Supported(format); format++ {
		b.Run(fmt.Sprint("compress/", format), func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				pack(b, format, data)
			}
		})
		b.Run(fmt.Sprint("expand/", format), func(b *testing.B) {
			packed := pack(b, format, data)
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				if _, err := expand(format, packed, len(data)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
