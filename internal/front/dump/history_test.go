package dump

import (
	"errors"
	"testing"

	"github.com/cofferfs/coffer/weave"
)

func TestTornWeaveIsRefused(t *testing.T) {
	var stream weave.Memory
	if _, err := weave.Create(&stream, ""); err != nil {
		t.Fatal(err)
	}
	pending := pendingHistory{weave: append(stream.Bytes(), make([]byte, 100)...)}
	if err := pending.store(nil, weave.Set{}); !errors.Is(err, weave.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}
