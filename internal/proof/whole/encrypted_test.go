package whole

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"filippo.io/age"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// encrypted returns a simulation on an encrypted coffer, which is open.
func encrypted(t *testing.T, seed uint64) (*simulation, *crash.Disk) {
	disk := crash.New(nil)
	s := newSimulation(t, seed, disk, 13)
	s.options.Encryption = &coffer.Encryption{Identities: []age.Identity{testkit.Got(age.GenerateX25519Identity())}}
	s.open()
	return s, disk
}

func TestEncryptedCofferSurvivesPowerLoss(t *testing.T) {
	testkit.SkipIfShort(t)
	for seed := range uint64(testkit.Rounds(1, 40)) {
		s, disk := encrypted(t, 3*seed+2)
		rng := rand.New(rand.NewPCG(seed, 5))
		var images [][]byte
		disk.Before = func(op crash.Op) error {
			if op == crash.Write || op == crash.Sync {
				images = append(images, disk.Image(rng))
			}
			return nil
		}
		for range 25 {
			before := s.committed
			images = nil
			s.step()
			for _, image := range images {
				testkit.Got(recovered(image, s.options, s.committed, before))
			}
		}
		s.close()
	}
}

func TestRotInAnEncryptedCofferGivesNoOtherData(t *testing.T) {
	testkit.SkipIfShort(t)
	s, disk := encrypted(t, 2)
	for range 25 {
		s.step()
	}
	s.close()
	image, failures := disk.Image(nil), 0
	for at := 0; at < len(image); at += testkit.Rounds(len(image)/150, 1) {
		image[at] ^= 1
		db, err := coffer.OpenReader(bytes.NewReader(image), int64(len(image)), s.options)
		var have world
		if err == nil {
			have, err = tryWorld(db)
			db.Close()
		}
		if image[at] ^= 1; err != nil {
			failures++
		}
		if err == nil && !have.equal(s.committed) || err != nil && !errors.Is(err, coffer.ErrDamaged) {
			t.Fatalf("a flip at %d: %v", at, err)
		}
	}
	if failures == 0 {
		t.Error("no flip cost anything")
	}
}
