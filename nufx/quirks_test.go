package nufx

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/crc16"
	"github.com/cofferfs/coffer/nufx/internal/sample"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// compressed returns a data fork in the given format.
func compressed(t *testing.T, format Format, data []byte) part {
	a := editing(t, nil)
	r := testkit.Got(a.AddFile("f", Attributes{}, DataFork, FromBytes(data, format)))
	testkit.Must(t, a.Flush(t.Context(), nil))
	fork := r.Thread(DataFork)
	testkit.Equal(t, fork.Format, format)
	return part{fork.entry, string(testkit.Got(io.ReadAll(testkit.Got(fork.OpenRaw()))))}
}

func versioned(version uint16) wire.Record {
	h := v3
	h.Version = version
	return h
}

func TestQuirkThreadCRCDependsOnVersion(t *testing.T) {
	data := sample.Text(1, 3000)
	p := compressed(t, LZW2, data)
	expanded, storedFromZero, storedFromOnes := p.CRC, crc16.Update(0, []byte(p.data)), crc16.Update(0xFFFF, []byte(p.data))
	for _, c := range []struct {
		version, crc uint16
		want         error
	}{
		{0, 0x1234, nil}, {1, 0x1234, nil},
		{2, storedFromZero, nil}, {2, storedFromOnes, nil}, {2, expanded, ErrChecksum},
		{3, expanded, nil}, {3, storedFromOnes, ErrChecksum},
	} {
		p.CRC = c.crc
		is(t, second(contents(only(record(versioned(c.version), named("f"), p)).Thread(DataFork))), c.want)
	}
}

func TestQuirkNamesAndCommentsHaveNoCRC(t *testing.T) {
	name, comment := named("f"), stored(Comment, "note")
	name.CRC, comment.CRC = 1, 2
	testkit.Equal(t, testkit.Got(only(record(v3, name, comment)).Comment()), "note")
}

func TestQuirkLZW1HasItsOwnCRC(t *testing.T) {
	p := compressed(t, LZW1, sample.Text(1, 3000))
	p.data = "xx" + p.data[2:]
	for _, version := range []uint16{1, 3} {
		is(t, second(contents(only(record(versioned(version), named("f"), p)).Thread(DataFork))), ErrChecksum)
	}
}

func TestQuirkVersionIsKeptUnlessEveryForkIsNew(t *testing.T) {
	for version := range uint16(3) {
		old := stored(DataFork, "old")
		a := editing(t, archive(record(versioned(version), named("f"), old)))
		r := a.records[0]
		testkit.Must(t, a.AddThread(r, ResourceFork, FromBytes(sample.Text(1, 2000), LZW2)))
		flush(t, a, nil)
		testkit.Equal(t, r.Version, int(version))
		testkit.Equal(t, summary(r), "f=old+"+string(sample.Text(1, 2000)))

		testkit.Must(t, a.DeleteThread(r.Thread(DataFork)))
		testkit.Must(t, a.DeleteThread(r.Thread(ResourceFork)))
		testkit.Must(t, a.AddThread(r, DataFork, text("new")))
		flush(t, a, nil)
		testkit.Equal(t, r.Version, 3)
		testkit.Equal(t, summary(r), "f=new")
	}
}

func TestQuirkMasterVersionAndEOFVary(t *testing.T) {
	for version, eof := range []uint32{0, 48, 999999} {
		a := editing(t, append(wire.Master{Records: 1, Version: uint16(version)}.Encode(eof), plain("a", "1")...))
		testkit.Got(a.AddFile("b", Attributes{}, DataFork, text("2")))
		flush(t, a, nil)
		testkit.Equal(t, summary(a.records...), "a=1 b=2")
		testkit.Equal(t, int(le.Uint32(onDisk(a)[38:])), len(onDisk(a)))
	}
}

func TestQuirkAppendGoesBeforeTransferPadding(t *testing.T) {
	for _, inPlace := range []bool{false, true} {
		a := editing(t, append(archive(plain("a", "1")), bytes.Repeat([]byte{0x1A}, 900)...))
		testkit.Got(a.AddFile("b", Attributes{}, DataFork, text("2")))
		flush(t, a, &FlushOptions{InPlace: inPlace})
		testkit.Equal(t, int64(len(onDisk(a))), a.end)
	}
}

func TestQuirkRemovingTheLastRecordRemovesTheFile(t *testing.T) {
	a := editing(t, archive(plain("a", "1")))
	testkit.Must(t, a.Delete(a.records[0]))
	testkit.Must(t, a.Flush(t.Context(), nil))
	testkit.Equal(t, len(testkit.Got(os.ReadDir(filepath.Dir(a.path)))), 0)
	testkit.Got(a.AddFile("b", Attributes{}, DataFork, text("2")))
	flush(t, a, nil)
	testkit.Equal(t, summary(a.records...), "b=2")
}

func TestQuirkSpareAttributeBytes(t *testing.T) {
	for version, spare := range []int{6, 4} {
		r := only(record(wire.Record{Version: uint16(version), Spare: bytes.Repeat([]byte{9}, spare), Name: []byte("old")}, stored(DataFork, "1")))
		testkit.Equal(t, summary(r), "old=1")
		testkit.Equal(t, len(r.OptionList), 0)
	}
}

func TestQuirkOptionLists(t *testing.T) {
	h := v3
	h.Options = []byte("TEXTttxt!")
	odd := record(h, named("odd"))
	testkit.Equal(t, le.Uint16(odd[6:]), 60+10)

	h.Options = []byte("TEXTttxt")
	overlong := record(h, named("long"))
	overlong[56] = 36
	le.PutUint16(overlong[4:], crc16.Update(0, overlong[6:68+16]))

	a := editing(t, archive(odd, overlong))
	for _, r := range a.records {
		testkit.Must(t, a.SetComment(r, "edited"))
	}
	flush(t, a, nil)
	testkit.Equal(t, string(a.records[0].OptionList), "TEXTttxt!")
	testkit.Equal(t, string(a.records[1].OptionList), "TEXTttxt")
	fileType, creator, _ := a.records[1].HFSType()
	testkit.Equal(t, [2]uint32{fileType, creator}, [2]uint32{0x54455854, 0x74747874})
}

func TestQuirkEmptyForksAreImplied(t *testing.T) {
	forked, disk := v3, v3
	forked.Storage, disk.Storage = 5, 5
	from := testkit.Got(read(archive(
		record(v3, named("d0")), record(forked, named("d0r0")), record(forked, named("d0rN"), stored(ResourceFork, "r")),
		record(forked, named("dNr0"), stored(DataFork, "d")), record(disk, named("disk"), stored(DiskImage, "")),
	), nil))
	const want = "d0= d0r0=+ d0rN=+r dNr0=d+ disk="
	testkit.Equal(t, summary(from.records...), want)

	to := editing(t, nil)
	for _, r := range from.records {
		testkit.Got(to.CopyRecord("", r))
	}
	bare := testkit.Got(to.AddRecord("bare", Attributes{}))
	flush(t, to, nil)
	testkit.Equal(t, summary(to.records...), want+" bare=")
	testkit.Equal(t, kinds(to.Lookup("d0r0")), []Kind{Filename, DataFork, ResourceFork})
	testkit.Equal(t, kinds(bare), []Kind{Filename, DataFork})
}

func TestQuirkFirstThreadWins(t *testing.T) {
	h := v3
	h.Name = []byte("header")
	r := only(record(h, stored(DataFork, "1"), named("first"), stored(DataFork, "2"), stored(DiskImage, "3"),
		stored(Directory, ""), named("second"), stored(Comment, "last")))
	testkit.Equal(t, summary(r), "first=1")
	testkit.Equal(t, testkit.Got(r.Comment()), "last")
	testkit.Equal(t, r.IsDir(), false)
	testkit.Equal(t, only(record(v3, named("d"), stored(Directory, ""), stored(DataFork, "1"))).IsDir(), true)
}

func TestQuirkThreadOrderAndRoom(t *testing.T) {
	a := editing(t, nil)
	r := testkit.Got(a.AddFile("f", Attributes{}, ResourceFork, text("r")))
	testkit.Must(t, a.AddThread(r, DataFork, text("d")))
	testkit.Must(t, a.SetComment(r, "one\r\ntwo\nthree\r"))
	long := testkit.Got(a.AddRecord(strings.Repeat("n", 40), Attributes{}))
	flush(t, a, nil)
	testkit.Equal(t, kinds(r), []Kind{Filename, Comment, DataFork, ResourceFork})
	testkit.Equal(t, []int64{r.Threads[0].StoredSize, r.Threads[1].StoredSize, long.Threads[0].StoredSize}, []int64{32, 200, 40})
	testkit.Equal(t, testkit.Got(contents(r.Threads[1])), "one\rtwo\rthree\r")
	testkit.Equal(t, testkit.Got(only(record(v3, stored(Comment, "a\r\nb\nc\r"))).Comment()), "a\nb\nc\n")
}

func TestQuirkStorageTypeFollowsContents(t *testing.T) {
	a := editing(t, nil)
	r := testkit.Got(a.AddFile("f", Attributes{}, DataFork, text("small")))
	for _, step := range []struct {
		drop, add Kind
		size      int
		want      uint16
	}{{DataFork, DataFork, 513, 2}, {DataFork, DataFork, 200_000, 3}, {0, ResourceFork, 1, 5}, {ResourceFork, 0, 0, 3}, {DataFork, DiskImage, 1024, 512}, {DiskImage, DataFork, 1, 1}} {
		flush(t, a, nil)
		if step.drop != 0 {
			testkit.Must(t, a.DeleteThread(r.Thread(step.drop)))
		}
		if step.add != 0 {
			testkit.Must(t, a.AddThread(r, step.add, FromBytes(make([]byte, step.size), LZW2)))
		}
		testkit.Must(t, a.Flush(t.Context(), nil))
		testkit.Equal(t, r.header.Storage, step.want)
	}
}

func TestQuirkLockedAccess(t *testing.T) {
	for access, want := range map[uint32]bool{0x21: true, 0x01: true, 0xE3: false, 0x25: false, 0: false} {
		testkit.Equal(t, Attributes{Access: access}.IsLocked(), want)
	}
}

func TestQuirkDiskSize(t *testing.T) {
	image := string(sample.Text(1, 143360))
	for _, c := range []struct {
		fileSystem, blockSize uint16
		threadEOF             uint32
	}{{1, 512, 0}, {1, 512, 136192}, {1, 2, 143360}, {1, 15, 0}, {2, 256, 0}} {
		p := stored(DiskImage, image)
		p.Size = c.threadEOF
		r := only(record(wire.Record{Version: 3, FileSystem: c.fileSystem, AuxType: 280, Storage: c.blockSize}, p))
		testkit.Equal(t, summary(r), "UNKNOWN="+image)
	}
}

func TestQuirkDiskRules(t *testing.T) {
	a := editing(t, nil)
	is(t, second(a.AddFile("dir/disk", Attributes{}, DiskImage, Source{})), fs.ErrInvalid)
	testkit.Got(a.AddFile("odd", Attributes{}, DiskImage, text("not a block")))
	is(t, a.Flush(t.Context(), nil), fs.ErrInvalid)

	r := testkit.Got(a.AddFile("disk", Attributes{FileType: 6, AuxType: 7}, DiskImage, FromBytes(make([]byte, 2048), LZW1)))
	flush(t, a, nil)
	is(t, a.Rename(r, "dir/disk"), fs.ErrInvalid)
	testkit.Must(t, a.SetAttributes(r, Attributes{AuxType: 99, Access: Locked}))
	flush(t, a, nil)
	testkit.Equal(t, []uint32{r.FileType, r.AuxType, r.Access}, []uint32{0, 4, Locked})
}

func TestQuirkSmallAndStubbornForksAreStored(t *testing.T) {
	a := editing(t, nil)
	small := testkit.Got(a.AddFile("small", Attributes{}, DataFork, FromBytes(make([]byte, 511), LZW2)))
	large := testkit.Got(a.AddFile("large", Attributes{}, DataFork, FromBytes(make([]byte, 512), LZW2)))
	noise := testkit.Got(a.AddFile("noise", Attributes{}, DataFork, FromBytes(sample.Noise(1, 200_000), LZW2)))
	flush(t, a, nil)
	testkit.Equal(t, []Format{small.forks[0].Format, large.forks[0].Format, noise.forks[0].Format}, []Format{Stored, LZW2, Stored})
	testkit.Equal(t, int64(len(onDisk(a))), a.end)
}

func TestQuirkBadMacArchive(t *testing.T) {
	data := sample.Text(1, 3000)
	p := compressed(t, LZW2, data)
	p.data = p.data[:4] + p.data[5:6] + p.data[4:5] + p.data[6:] // a big-endian chunk length
	a := editing(t, archive(record(wire.Record{Version: 3, FileSystem: 6, Separator: '?'}, named("folder:what?"), p)))
	testkit.Equal(t, summary(a.records...), "folder/what?="+string(data))
	testkit.Must(t, a.Rename(a.records[0], "other/name"))
	flush(t, a, nil) // nulib2 can expand it only while the mark stays
	testkit.Equal(t, a.records[0].Name, "other:name")
}

func TestQuirkJunkAndWrappers(t *testing.T) {
	body := archive(plain("a", "1"))
	for _, junk := range []int{0, 32, 128, 1024} {
		for _, want := range []Info{{}, {BXY: true}, {SEA: true}, {BXY: true, SEA: true}} {
			data := body
			if want.SEA {
				data = slices.Concat(stub(), data, []byte{0})
			}
			if want.BXY {
				data = padded(append(member("A.SHK", 0xE0, len(data), 0), data...))
			}
			data = append(bytes.Repeat([]byte("j"), junk), data...)
			want.Junk, want.Records = junk, 1
			testkit.Equal(t, testkit.Got(read(data, nil)).Info(), want)
			got, _ := streamed(data)
			testkit.Equal(t, got, "a=1")
		}
	}
	is(t, second(read(append(make([]byte, 1025), body...), nil)), ErrFormat)
	decoy := append([]byte("xN\xF5F\xE9l\xE5"), make([]byte, 99)...)
	decoy[20] = 1
	testkit.Equal(t, testkit.Got(read(append(decoy, body...), nil)).Info().Junk, len(decoy))
}

func TestQuirkWrappersFollowEdits(t *testing.T) {
	for _, inPlace := range []bool{false, true} {
		junk := []byte("From: someone\r\n")
		a := editing(t, slices.Concat(junk, member("A.SEA", 0xB3, 0, 0), stub(), archive(plain("a", "1")), []byte{0}))
		testkit.Got(a.AddFile("big", Attributes{}, DataFork, FromBytes(sample.Noise(1, 70_000), Stored))) // crosses 64 KiB
		flush(t, a, &FlushOptions{InPlace: inPlace})

		file, kept := bytes.CutPrefix(onDisk(a), junk)
		sea := file[128:]
		length := le.Uint32(sea[12005+38:])
		testkit.Equal(t, kept && len(file)%128 == 0 && length > 70_000, true)
		testkit.Equal(t, []uint32{le.Uint32(sea[11938:]), le.Uint32(sea[11946:]), le.Uint32(sea[12001:])}, []uint32{length + 68, length, length})
		testkit.Equal(t, sea[12005+length], 0)
		testkit.Equal(t, le.Uint32(file[20:])&0xFFFFFF, 12005+length+1)
		testkit.Equal(t, uint32(le.Uint16(file[8:])), (12005+length+1+511)/512)
	}
}

func TestQuirkBinaryIIWithMoreMembersIsNoWrapper(t *testing.T) {
	inner := archive(plain("a", "1"))
	data := slices.Concat(padded(append(member("ONE", 0xE0, len(inner), 1), inner...)), padded(append(member("TWO", 4, 1, 0), '2')))
	testkit.Equal(t, summary(testkit.Got(read(data, nil)).records...), "ONE="+string(inner)+" TWO=2")
	path := filepath.Join(t.TempDir(), "lies.shk")
	testkit.Must(t, os.WriteFile(path, data, 0o644))
	is(t, second(Edit(path)), ErrReadOnly)

	// Nor may an edit drop the rest of some other container, or records that are not counted.
	for _, data := range [][]byte{
		slices.Concat(make([]byte, 512), inner, make([]byte, 9000)), slices.Concat(inner, inner), slices.Concat(inner, plain("b", "2")),
	} {
		testkit.Must(t, os.WriteFile(path, data, 0o644))
		is(t, second(Edit(path)), ErrReadOnly)
	}

	bxy := padded(append(member("ONE", 0xE0, len(inner), 0), inner...))
	testkit.Equal(t, summary(testkit.Got(read(bxy, &Options{BinaryII: true})).records...), "ONE="+string(inner))
}

func TestQuirkBinaryIIMembers(t *testing.T) {
	original := sample.Text(1, 2000)
	var sum uint16
	for _, b := range original {
		sum += uint16(b)
	}
	squeezed := slices.Concat(le.AppendUint16([]byte{0x76, 0xFF}, sum), []byte("NAME\x00"), []byte(compressed(t, Squeeze, original).data))
	phantom := member("NOTE", 0, 0, 2)
	phantom[124] = 1
	data := slices.Concat(member("DIR", 0x0F, 512, 3), phantom,
		padded(append(member("DIR/TEXT.QQ", 4, len(squeezed), 1), squeezed...)), member("NOT.QQ", 4, 2, 0), []byte("no"))
	want := "DIR= DIR/TEXT=" + string(original) + " NOT.QQ=no"
	from := testkit.Got(read(data, nil))
	testkit.Equal(t, summary(from.records...), want)
	testkit.Equal(t, from.records[0].IsDir(), true)
	testkit.Equal(t, from.records[1].forks[0].Size(), 2000)
	got, _ := streamed(data)
	testkit.Equal(t, got, want)

	to := editing(t, nil)
	for _, r := range from.records {
		testkit.Got(to.CopyRecord("", r))
	}
	flush(t, to, nil)
	testkit.Equal(t, summary(to.records...), want)
	testkit.Equal(t, to.records[1].forks[0].Format, Squeeze)

	data[3*128+2]++
	is(t, second(testkit.Got(read(data, nil)).ReadFile("dir/text")), ErrChecksum)
}

func TestQuirkDates(t *testing.T) {
	when := time.Date(2022, 10, 30, 12, 16, 5, 0, time.UTC)
	testkit.Equal(t, DateOf(when), Date{5, 16, 12, 122, 29, 9, 0, 1})
	testkit.Equal(t, Date{5, 16, 12, 22, 29, 9}.In(time.UTC), when)
	testkit.Equal(t, Date{3: 40}.In(time.UTC).Year(), 1940)
	testkit.Equal(t, Date{3: 255}.In(time.UTC).Year(), 2155)
	testkit.Equal(t, DateOf(when.AddDate(-83, 0, 0)), Date{})
	for _, d := range []Date{{}, {3: 90, 5: 12}, {3: 90, 4: 29, 5: 1}, {2: 24}} {
		testkit.Equal(t, d.In(time.UTC).IsZero(), true)
	}

	h := v3
	h.Modified = [8]byte{99, 99, 99, 99, 99, 99, 99, 99}
	a := editing(t, archive(record(h, named("f"))))
	testkit.Must(t, a.Rename(a.records[0], "g"))
	flush(t, a, nil)
	testkit.Equal(t, a.records[0].Modified, h.Modified)
}

func TestQuirkNames(t *testing.T) {
	testkit.Equal(t, only(plain("Caf\x8E\xAA", "")).Name, "Café™")
	testkit.Equal(t, only(plain("\xC8\xC5\xCC\xCC\xCF", "")).Name, "HELLO")
	for separator, want := range map[byte]string{':': "a/b|c:d", '|': "a:b/c:d", '/': "a:b|c/d", 0: "a:b|c:d"} {
		testkit.Equal(t, only(record(wire.Record{Separator: separator, Name: []byte("a:b|c/d")})).Path, want)
	}

	a := editing(t, archive(record(wire.Record{Separator: '|', Name: []byte("Dir|One")}), plain("DIR:ONE", "duplicate")))
	testkit.Equal(t, a.Lookup("dir/one") == a.records[0], true)
	for path, want := range map[string]string{"Cafe\u0301": "Café", "é": "é", "x/日\x00": "x:??", "a:b/c": "a/b:c"} {
		testkit.Equal(t, testkit.Got(a.AddRecord(path, Attributes{})).Name, want)
	}
	is(t, second(a.AddRecord("CAFÉ", Attributes{})), fs.ErrExist)
	for _, path := range []string{"", "/a", "a/../b", "π", strings.Repeat("n", 1025)} {
		is(t, second(a.AddRecord(path, Attributes{})), fs.ErrInvalid)
	}
	flush(t, a, nil)
}
