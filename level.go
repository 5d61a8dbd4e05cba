package coffer

import (
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Level says how hard content is compressed. Its zero value makes no choice.
type Level int

const (
	// LevelFast takes the least time.
	LevelFast Level = iota + 1
	// LevelDefault suits most uses.
	LevelDefault
	// LevelBest takes many times as long, for about an eighth less room. It compresses up to
	// 8 MiB of files together, so reading one of them alone is slower too.
	LevelBest
)

func (l Level) stored() (pager.Level, error) {
	switch l {
	case LevelFast:
		return pager.Fast, nil
	case 0, LevelDefault:
		return pager.Default, nil
	case LevelBest:
		return pager.Best, nil
	}
	return 0, fault.Refuse(fs.ErrInvalid, "%d is no level; use LevelFast, LevelDefault or LevelBest", l)
}

// SetLevel sets the level of the content that the transaction writes from now on.
func (tx *Tx) SetLevel(level Level) error {
	defer tx.lock().unlock()
	return tx.db.wrap("set the level of", tx.write(func() error {
		stored, err := level.stored()
		if err == nil {
			tx.base.Level = stored
		}
		return err
	}))
}
