package whole

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// unclosed returns the image of a coffer whose log has records of many sizes,
// and the values that they put.
func unclosed(t *testing.T) (image []byte, values [][]byte) {
	disk := crash.New(nil)
	db := testkit.Got(open("test", disk, nil))
	defer db.Close()
	update(t, db, func(tx *coffer.Tx) { testkit.Got(tx.Create("o", nil)) })
	for i, size := range []int{40, 40, 3000, 4000, 9000, 40, 16_000, 16_000, 5000, 40, 12_000} {
		values = append(values, testkit.Noise(uint64(i), size))
		update(t, db, func(tx *coffer.Tx) { testkit.Must(t, testkit.Got(tx.Object("o")).Put(numbered(i), values[i])) })
	}
	return disk.Image(nil), values
}

// badSector is a disk that fails every read that touches one sector.
type badSector struct {
	disk io.ReaderAt
	at   int64
}

func (d badSector) ReadAt(p []byte, off int64) (int, error) {
	if off < d.at+4096 && d.at < off+int64(len(p)) {
		return 0, syscall.EIO
	}
	return d.disk.ReadAt(p, off)
}

func TestBadSectorInTheLogCostsNothing(t *testing.T) {
	image, values := unclosed(t)
	holdsAll := func(db *coffer.DB, at int) {
		defer db.Close()
		view(t, db, func(tx *coffer.Tx) {
			for i, want := range values {
				if value, err := testkit.Got(tx.Object("o")).Get(numbered(i)); !bytes.Equal(value, want) {
					t.Fatalf("sector at %d, value %d: %v", at, i, err)
				}
			}
		})
	}
	noticed := 0
	for at := 0; at < len(image); at += 4096 {
		holdsAll(testkit.Got(coffer.OpenReader(badSector{bytes.NewReader(image), int64(at)}, int64(len(image)), nil)), at)
		damaged := bytes.Clone(image)
		copy(damaged[at:], testkit.Noise(1, 4096))
		db := testkit.Got(open("test", crash.New(damaged), nil))
		for _, p := range testkit.Got(db.Check(context.Background(), nil)) {
			if strings.Contains(p.Err.Error(), "of the log") {
				noticed++
			}
		}
		testkit.Must(t, db.Compact(context.Background(), nil))
		checkWhole(t, db)
		holdsAll(db, at)
	}
	if noticed < 50_000/4096 {
		t.Errorf("check noticed only %d bad sectors in the log", noticed)
	}
}

func TestRotInTheLogIsNoStepBack(t *testing.T) {
	image, values := unclosed(t)
	image = bytes.ReplaceAll(image, values[1], values[0]) // in the record and in its guard
	testkit.WantErr(t, testkit.ErrOf(open("test", crash.New(image), nil)), coffer.ErrDamaged)
}

func overwrite(disk *crash.Disk, at int, data []byte) {
	f := testkit.Got(disk.Open(true))
	defer f.Close()
	testkit.Got(f.WriteAt(data, int64(at)))
}

func putKey(db *coffer.DB, key string, value []byte) error {
	return db.Update(func(tx *coffer.Tx) error { return testkit.Got(tx.Create("o", nil)).Put([]byte(key), value) })
}

// keysOf lists the keys that putKey made.
func keysOf(t *testing.T, db *coffer.DB) (keys string) {
	view(t, db, func(tx *coffer.Tx) {
		for e, err := range testkit.Got(tx.Object("o")).Cursor().All() {
			keys += string(testkit.Got(e, err).Key)
		}
	})
	return keys
}

func reopened(t *testing.T, image []byte) *coffer.DB {
	db := testkit.Got(open("reopened", crash.New(image), nil))
	t.Cleanup(func() { db.Close() })
	return db
}

// logging returns a handle that has put the keys 0 and 1, and has started a log.
func logging(t *testing.T) (*crash.Disk, *coffer.DB) {
	disk := crash.New(nil)
	db := testkit.Got(open("test", disk, nil))
	t.Cleanup(func() { db.Close() })
	testkit.Must(t, errors.Join(putKey(db, "0", nil), putKey(db, "1", testkit.Noise(1, 40))))
	return disk, db
}

// commitFrame commits a key together with a file, and returns where its frame
// lies, and what the disk held during that commit's sync.
func commitFrame(t *testing.T, disk *crash.Disk, db *coffer.DB, key string, content []byte) (at int, syncing []byte) {
	outer := disk.Before
	defer func() { disk.Before = outer }()
	disk.Before = func(op crash.Op) error {
		if op == crash.Sync {
			syncing = disk.Image(nil)
		}
		return nil
	}
	update(t, db, func(tx *coffer.Tx) {
		testkit.Must(t, errors.Join(tx.WriteFile("f", content, 0o644), testkit.Got(tx.Object("o")).Put([]byte(key), nil)))
	})
	return bytes.Index(syncing, content[:64]), syncing
}

func TestRotInTheLastFrameCostsOnlyItsFile(t *testing.T) {
	disk, db := logging(t)
	at, syncing := commitFrame(t, disk, db, "2", testkit.Noise(7, 20_000))
	rotten := disk.Image(nil)
	rotten[at+10_000]++
	unreadable := badSector{bytes.NewReader(syncing), int64(at+10_000) / 4096 * 4096}
	for _, db := range []*coffer.DB{reopened(t, rotten), testkit.Got(coffer.OpenReader(unreadable, int64(len(syncing)), nil))} {
		testkit.WantErr(t, db.View(func(tx *coffer.Tx) error { return testkit.ErrOf(tx.ReadFile("f")) }), coffer.ErrDamaged)
		if keys := keysOf(t, db); keys != "012" {
			t.Errorf("the keys are %s", keys)
		}
	}
}

func TestClosingDoesNotEraseTheReceipt(t *testing.T) {
	disk, db := logging(t)
	at, _ := commitFrame(t, disk, db, "2", testkit.Noise(7, 20_000))
	disk.Before = func(op crash.Op) error {
		if op == crash.Sync {
			killed := disk.Image(nil)
			killed[at]++
			if keys := keysOf(t, reopened(t, killed)); keys != "012" {
				t.Errorf("the keys are %s", keys)
			}
		}
		return nil
	}
	testkit.Must(t, db.Close())
}

// failingPlace is a disk that cannot read one sector of its file.
type failingPlace struct {
	*crash.Disk
	at int64
}

type failingFile struct {
	storage.File
	at int64
}

func (p failingPlace) Open(writable bool) (storage.File, error) {
	f, err := p.Disk.Open(writable)
	return failingFile{f, p.at}, err
}

func (p failingPlace) Names(f storage.File) (bool, error) { return p.Disk.Names(f.(failingFile).File) }

func (f failingFile) ReadAt(p []byte, off int64) (int, error) {
	return badSector{f.File, f.at}.ReadAt(p, off)
}

func TestUnreadableLastFrameStopsNoWriter(t *testing.T) {
	disk, db := logging(t)
	at, _ := commitFrame(t, disk, db, "2", testkit.Noise(7, 20_000))
	db = testkit.Got(open("test", failingPlace{crash.New(disk.Image(nil)), int64(at+10_000) / 4096 * 4096}, nil))
	defer db.Close()
	if testkit.Must(t, putKey(db, "3", nil)); keysOf(t, db) != "0123" {
		t.Errorf("the keys are %s", keysOf(t, db))
	}
}

// Without its receipt, a commit with a rotten frame passes for torn. Its writer
// must then go on from what the others made of the log.
func TestWriterFollowsALogThatWasCutBack(t *testing.T) {
	for _, closes := range []bool{false, true} {
		disk, a := logging(t)
		at, syncing := commitFrame(t, disk, a, "2", testkit.Noise(7, 20_000))
		syncing[at]++
		overwrite(disk, 0, syncing)
		b := testkit.Got(open("b", disk, nil))
		defer b.Close()
		if testkit.Must(t, putKey(b, "b", nil)); closes {
			testkit.Must(t, b.Close())
		}
		testkit.Must(t, errors.Join(putKey(a, "a", nil), a.Close()))
		if keys := keysOf(t, reopened(t, disk.Image(nil))); keys != "01ab" {
			t.Errorf("the keys are %s", keys)
		}
	}
}

func TestBadSectorHidesNoCommitFromAWriter(t *testing.T) {
	for _, closes := range []bool{false, true} {
		disk, a := logging(t)
		watched := bytes.Index(disk.Image(nil), testkit.Noise(1, 40)) + 60
		b := testkit.Got(open("b", disk, nil))
		defer b.Close()
		if testkit.Must(t, errors.Join(putKey(b, "b", nil), putKey(b, "c", nil))); closes {
			testkit.Must(t, b.Close())
		}
		overwrite(disk, watched/4096*4096, testkit.Noise(9, 4096))
		testkit.Must(t, errors.Join(putKey(a, "a", nil), a.Close()))
		if keys := keysOf(t, reopened(t, disk.Image(nil))); keys != "01abc" {
			t.Errorf("the keys are %s", keys)
		}
	}
}

// tornImage returns a coffer whose last commit, of the key x, has a whole record
// and guard, but not its frame.
func tornImage(t *testing.T, content []byte) []byte {
	disk, db := logging(t)
	at, image := commitFrame(t, disk, db, "x", content)
	clear(image[at:][:len(content)])
	return image
}

// One handle opens while another recovers and writes the same frame, or more.
func TestTornCommitStaysGone(t *testing.T) {
	content := testkit.Noise(7, 20_000)
	image := tornImage(t, content)
	for _, want := range []string{"01rw", "01rwz"} {
		for at, reached := 0, true; reached; at++ {
			disk, reads := crash.New(image), 0
			w := testkit.Got(open("w", disk, nil))
			reached = false
			disk.Before = func(op crash.Op) error {
				if reads++; op == crash.Read && reads > at && !reached {
					reached = true
					if commitFrame(t, disk, w, "w", content); want == "01rwz" {
						testkit.Must(t, putKey(w, "z", nil))
					}
				}
				return nil
			}
			r := testkit.Got(open("r", disk, nil))
			disk.Before = nil
			testkit.Must(t, errors.Join(putKey(r, "r", nil), r.Close(), w.Close()))
			if keys := keysOf(t, reopened(t, disk.Image(nil))); reached && keys != want {
				t.Errorf("at read %d the keys became %s, want %s", at, keys, want)
			}
		}
	}
}

// A transaction that is abandoned may yet write the frame that a torn commit lacks.
func TestTornCommitsGuardIsVoided(t *testing.T) {
	content := testkit.Noise(7, 20_000)
	disk := crash.New(tornImage(t, content))
	db := testkit.Got(open("test", disk, nil))
	defer db.Close()
	tx := testkit.Got(db.Begin(true))
	defer func() { _ = tx.Rollback() }()
	testkit.Must(t, errors.Join(tx.WriteFile("f", content, 0o644), testkit.ErrOf(tx.Unsaved())))
	if keys := keysOf(t, reopened(t, disk.Image(nil))); keys != "01" {
		t.Errorf("the keys are %s", keys)
	}
}

// The power fails again while a record that lacks only its mark is being voided.
func TestVoidingCompletesNoRecord(t *testing.T) {
	disk, db := logging(t)
	testkit.Must(t, putKey(db, "x", nil))
	image := disk.Image(nil)
	mark := slices.Concat(image[33:41], []byte{3, 0, 0, 0, 0, 0, 0, 0})
	disk = crash.New(bytes.ReplaceAll(image, mark, make([]byte, len(mark))))
	db = testkit.Got(open("test", disk, nil))
	defer db.Close()
	rng := rand.New(rand.NewPCG(1, 1))
	disk.Before = func(op crash.Op) error {
		for i := 0; op == crash.Sync && i < 500; i++ {
			if keys := keysOf(t, reopened(t, disk.Image(rng))); strings.Contains(keys, "x") {
				t.Fatalf("the keys are %s", keys)
			}
		}
		return nil
	}
	testkit.Must(t, putKey(db, "y", nil))
	disk.Before = nil
}

// The half that the write leaves out is zeros, as the log is already.
func TestFailedWriteOfAWholeRecordHasNoKnownOutcome(t *testing.T) {
	disk, db := logging(t)
	disk.Before = func(op crash.Op) error {
		if op == crash.Write {
			disk.Before = nil
			return syscall.ENOSPC
		}
		return nil
	}
	testkit.WantErr(t, putKey(db, "1", make([]byte, 1000)), coffer.ErrOutcomeUnknown)
}

func TestSalvageTakesFromTheLogWhatABadLeafLacks(t *testing.T) {
	for _, snapshot := range []bool{false, true} {
		disk, db := logging(t)
		for seed := range 2 {
			update(t, db, func(tx *coffer.Tx) {
				for i := range 1000 {
					testkit.Must(t, testkit.Got(tx.Object("o")).Put(fmt.Appendf(nil, "k%03d", i), testkit.Noise(uint64(seed*1000+i+2), 100)))
				}
				if snapshot && seed == 0 {
					testkit.Got(tx.CreateSnapshot(""))
				}
			})
		}
		testkit.Must(t, db.Compact(context.Background(), nil))
		testkit.Must(t, errors.Join(putKey(db, "k500", []byte("new")), putKey(db, "k500x", []byte("new"))))
		image := disk.Image(nil)
		image[bytes.Index(image, testkit.Noise(1502, 100))]++
		rescued, _ := salvaged(t, image, nil)
		defer rescued.Close()
		view(t, rescued, func(tx *coffer.Tx) {
			for _, key := range []string{"k500", "k500x"} {
				if value, err := testkit.Got(tx.Object("o")).Get([]byte(key)); string(value) != "new" {
					t.Errorf("%s has %d bytes: %v", key, len(value), err)
				}
			}
		})
	}
}
