package whole

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A simulation plays random transactions through two handles of one coffer.
type simulation struct {
	player
	place     storage.Place
	options   *coffer.Options
	handles   [2]*coffer.DB
	committed world
	readers   map[*coffer.Tx]world

	steps, upgradeAt int
}

func newSimulation(t *testing.T, seed uint64, place storage.Place, scale int) *simulation {
	s := &simulation{place: place, readers: map[*coffer.Tx]world{}, committed: world{"": state{{".", "content", ""}: ""}}}
	s.player = player{t: t, rng: rand.New(rand.NewPCG(seed, 3)), scale: scale}
	s.options = modelOptions([]int64{64 << 10, 1 << 20, 32 << 20}[seed%3])
	return s
}

func (s *simulation) open() {
	for i := range s.handles {
		s.handles[i] = testkit.Got(open("simulated", s.place, s.options))
	}
}

func (s *simulation) close() {
	s.endReaders()
	for _, db := range s.handles {
		testkit.Must(s.t, db.Close())
	}
}

func (s *simulation) verify(tx *coffer.Tx, want world) {
	if have := readWorld(tx); !have.equal(want) {
		s.t.Fatalf("the coffer differs from the model: %q", have.differences(want))
	}
}

func (s *simulation) endReaders() {
	for tx, want := range s.readers {
		s.verify(tx, want)
		testkit.Must(s.t, tx.Rollback())
	}
	clear(s.readers)
}

// step commits at most once.
func (s *simulation) step() {
	i := s.rng.IntN(5) / 4
	db := s.handles[i]
	s.steps++
	switch n := s.rng.IntN(40); {
	case s.steps == s.upgradeAt:
		testkit.Must(s.t, db.Upgrade(context.Background(), nil))
	case n == 0:
		testkit.Must(s.t, db.Compact(context.Background(), nil))
	case n == 1:
		testkit.Must(s.t, db.Close())
		s.handles[i] = testkit.Got(open("simulated", s.place, s.options))
	case n == 2:
		s.endReaders()
	case n < 5:
		s.readers[testkit.Got(s.handles[n%2].Begin(false))] = s.committed
	case n < 7:
		view(s.t, s.handles[n%2], func(tx *coffer.Tx) { s.verify(tx, s.committed) })
		checkWhole(s.t, s.handles[n%2])
	default:
		abandon := errors.New("abandoned")
		s.world = s.committed.clone()
		err := db.Update(func(tx *coffer.Tx) error {
			s.tx = tx
			if s.play(1 << s.rng.IntN(4)); n < 10 {
				return abandon
			}
			return nil
		})
		if s.outcome(err, n >= 10, abandon) {
			s.committed = s.world
		}
	}
}

func TestModel(t *testing.T) {
	for seed := range uint64(testkit.Rounds(9, 60)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if t.Parallel(); seed != 1 && seed != 5 {
				testkit.SkipIfShort(t)
			}
			var place storage.Place = storage.Memory()
			if seed%2 == 0 {
				place = testkit.Got(storage.Host(filepath.Join(t.TempDir(), "model.cff")))
			}
			s := newSimulation(t, seed, place, []int{12, 17, 21}[seed/3%3])
			create(place, formatFor(seed))
			s.open()
			s.upgradeAt = 3000 / s.scale
			for range 4000 / s.scale {
				s.step()
			}
			s.close()

			copied := filepath.Join(t.TempDir(), "copy.cff")
			db := testkit.Got(open("simulated", place, &coffer.Options{ReadOnly: true}))
			defer db.Close()
			checkWhole(t, db)
			testkit.Must(t, db.CopyTo(context.Background(), copied, nil))
			db = testkit.Got(coffer.Open(copied, s.options))
			defer db.Close()
			checkWhole(t, db)
			view(t, db, func(tx *coffer.Tx) { s.verify(tx, s.committed) })
		})
	}
}

// recovered opens what a crash left, and returns which of the worlds it holds.
func recovered(image []byte, options *coffer.Options, allowed ...world) (world, error) {
	db, err := open("crashed", crash.New(image), options)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	if problems, err := db.Check(context.Background(), nil); err != nil || len(problems) > 0 {
		return nil, fmt.Errorf("check: %+v, %w", problems, err)
	}
	tx := testkit.Got(db.Begin(false))
	defer func() { _ = tx.Rollback() }()
	have := readWorld(tx)
	for _, w := range allowed {
		if have.equal(w) {
			return w, nil
		}
	}
	return nil, fmt.Errorf("neither the last commit nor the one in flight: %q", have.differences(allowed[0]))
}

// powerLoss cuts the power before each write and sync of a simulation, and now
// and then goes on from what was left. It returns how many states it examined.
func powerLoss(t *testing.T, seed uint64, steps int, skipSync func() bool) (states int, _ error) {
	s := newSimulation(t, seed, nil, 15)
	s.options.CacheSize = max(s.options.CacheSize, 400<<10)
	chance := rand.New(rand.NewPCG(seed, 4))
	var images [][]byte
	boot := func(image []byte) {
		disk := crash.New(image)
		disk.SkipSync = skipSync
		disk.Before = func(op crash.Op) error {
			if op != crash.Read && op != crash.Reserve && s.place == disk {
				images = append(images, disk.Image(chance))
			}
			return nil
		}
		s.place = disk
		s.open()
	}
	if s.upgradeAt = steps * 2 / 3; formatFor(seed) == pager.Format1 {
		boot(emptyImage(pager.Format1))
	} else {
		boot(nil)
	}
	defer s.close()
	for range steps {
		before := s.committed
		s.step()
		taken := append(images, s.place.(*crash.Disk).Image(chance))
		images = nil
		worlds := make([]world, len(taken))
		for i, image := range taken {
			allowed := []world{s.committed, before}
			if i == len(taken)-1 {
				allowed = allowed[:1]
			}
			var err error
			if worlds[i], err = recovered(image, s.options, allowed...); err != nil {
				return states, fmt.Errorf("seed %d, state %d: %w", seed, states, err)
			}
			states++
		}
		if i := chance.IntN(len(taken)); chance.IntN(8) == 0 {
			s.place = nil
			s.close()
			s.committed = worlds[i]
			boot(taken[i])
		}
	}
	return states, nil
}

func TestPowerLoss(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(6, 300)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			states, err := powerLoss(t, seed, 50, nil)
			testkit.Must(t, err)
			t.Logf("%d states", states)
		})
	}
}

func TestPowerLossNoticesAMissingSync(t *testing.T) {
	for phase := range 3 {
		calls := 0
		_, err := powerLoss(t, 2, 50, func() bool { calls++; return calls > 3 && calls%3 == phase })
		if err == nil {
			t.Errorf("leaving out every third sync, from sync %d on, went unnoticed", 3+phase)
		}
	}
}
