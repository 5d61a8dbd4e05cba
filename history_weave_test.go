package coffer

import (
	"errors"
	"strings"
	"testing"
)

func TestStoredWeaveWithATornEndIsDamaged(t *testing.T) {
	for _, end := range []string{"x", strings.Repeat("\x00", 100), strings.Repeat("junk", 100)} {
		db, err := OpenMemory(nil)
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		err = db.Update(func(tx *Tx) error {
			o, err := tx.Create("f", nil)
			if err != nil {
				return err
			}
			_, addErr := o.History().Add([]byte("a\n"), nil)
			stream := o.weaveStream(true)
			size, err := stream.Size()
			if err := errors.Join(addErr, err, stream.Append(size, nil, []byte(end))); err != nil {
				t.Fatal(err)
			}
			_, err = o.History().Weave()
			return err
		})
		if !errors.Is(err, ErrDamaged) {
			t.Errorf("with %.8q at the end: %v", end, err)
		}
	}
}
