package nufx

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"slices"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/crc16"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// mendCRCs makes the CRC of everything that looks like a header right, so that mutations reach the code behind it.
func mendCRCs(data []byte) []byte {
	data = slices.Clone(data)
	for at := len(data) - wire.MasterSize; at >= 0; at-- {
		p := data[at:]
		if bytes.HasPrefix(p, []byte("N\xF5F\xE9l\xE5")) {
			le.PutUint16(p[6:], crc16.Update(0, p[8:wire.MasterSize]))
		} else if bytes.HasPrefix(p, []byte(wire.RecordMagic)) {
			if _, size, err := wire.ReadRecord(bytes.NewReader(p), 0); errors.Is(err, wire.ErrCRC) {
				le.PutUint16(p[4:], crc16.Update(0, p[6:size]))
			}
		}
	}
	return data
}

func addSeeds(f *testing.F) {
	lzw := stored(DataFork, "\xFE\xDB\x30\x00"+string(bytes.Repeat([]byte("\xDBx\xFF"), 16)))
	lzw.Format, lzw.Size = uint16(LZW2), 4000
	nufx := archive(plain("dir:a", "1"), record(wire.Record{Version: 1, Name: []byte("b"), Options: []byte("odd"), Storage: 5}, stored(Comment, "c"), lzw))
	f.Add(nufx)
	f.Add(archive(record(wire.Record{Version: 2, AuxType: 1, Storage: 16}, stored(DiskImage, "0123456789abcdef"), named("disk"))))
	f.Add(append(member("A.SHK", 0xE0, len(nufx), 0), nufx...))
	f.Add(slices.Concat(member("D", 0x0F, 512, 1), member("D/E.QQ", 4, 8, 0), []byte("\x76\xFF\x00\x00E\x00\x00\x00")))
}

func drain(t *testing.T, r *Record) {
	if !fs.ValidPath(r.Path) || r.Path == "." {
		t.Errorf("unsafe path %q", r.Path)
	}
	for _, thread := range r.Threads {
		in, err := thread.Open()
		if err == nil {
			_, err = io.Copy(io.Discard, io.LimitReader(in, 1<<20))
			in.Close()
		}
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, errors.ErrUnsupported) && r.archive.tree != nil {
			t.Errorf("unclassed error: %v", err)
		}
	}
}

func FuzzRead(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		data = mendCRCs(data)
		sound := true
		a, err := read(data, &Options{OnDamage: func(error) { sound = false }})
		if err != nil {
			return
		}
		var want, got []string
		for _, r := range a.records {
			drain(t, r)
			want = append(want, r.Path)
		}
		testkit.Must(t, fs.WalkDir(a, ".", func(_ string, _ fs.DirEntry, err error) error { return err }))

		s := testkit.Got(NewStream(bytes.NewReader(data), nil))
		for {
			r, err := s.Next()
			if err == nil {
				drain(t, r)
				got = append(got, r.Path)
			} else if !errors.Is(err, ErrDamaged) {
				break
			}
		}
		if sound {
			testkit.Equal(t, got, want)
		}
	})
}

// FuzzEdit checks that whatever can be opened for editing is still an archive afterwards.
func FuzzEdit(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		data = mendCRCs(data)
		if a, err := read(data, nil); err != nil || a.Info().BinaryII || a.Info().Junk > 0 || len(a.records) == 0 {
			return
		}
		a := editing(t, data)
		r := a.records[0]
		_, _ = a.CopyRecord("copy", r) // any of these may be refused
		_ = a.Rename(r, "renamed")
		if len(data)%3 == 0 {
			_ = a.SetComment(r, "comment")
			_ = a.AddThread(r, ResourceFork, text("fork"))
		}
		opts := answering(Skip)
		opts.InPlace = len(data)%2 == 0
		testkit.Must(t, a.Flush(t.Context(), opts))
		matchesFile(t, a)
	})
}
