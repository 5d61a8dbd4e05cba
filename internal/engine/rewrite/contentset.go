package rewrite

import (
	"context"
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// A contentSet knows bodies by their bytes. It reads one only once another of the same
// size is asked for. Empty and damaged ones equal nothing.
type contentSet struct {
	unread map[int64][]heldBody // has every size in the set
	sums   map[contentSum]bool
}

type heldBody struct {
	state *schema.State
	body  schema.Body
}

type contentSum struct {
	size int64
	hash xxh3.Uint128
}

func (c *contentSet) add(s *schema.State, b schema.Body) {
	if c.unread == nil {
		c.unread, c.sums = map[int64][]heldBody{}, map[contentSum]bool{}
	}
	switch {
	case b.Size == 0:
	case b.IsInline():
		c.sums[contentSum{b.Size, xxh3.Hash128(b.Inline)}] = true
		if _, known := c.unread[b.Size]; !known { // so that this size is looked for
			c.unread[b.Size] = nil
		}
	default:
		c.unread[b.Size] = append(c.unread[b.Size], heldBody{s, b})
	}
}

func (c *contentSet) has(ctx context.Context, s *schema.State, b schema.Body) (bool, error) {
	unread, known := c.unread[b.Size]
	if !known {
		return false, nil
	}
	c.unread[b.Size] = nil
	for _, held := range unread {
		if sum, err := sumOf(ctx, held.state, held.body); err == nil {
			c.sums[sum] = true
		} else if !errors.Is(err, pager.ErrDamaged) {
			return false, err
		}
	}
	sum, err := sumOf(ctx, s, b)
	return c.sums[sum], err
}

// sumOf hashes a body's data, and where it has holes.
func sumOf(ctx context.Context, s *schema.State, b schema.Body) (contentSum, error) {
	if b.IsInline() {
		return contentSum{b.Size, xxh3.Hash128(b.Inline)}, nil
	}
	h, at := xxh3.New(), int64(0)
	err := s.Streams.Pieces(b.Stream, 0, func(p content.Piece) (bool, error) {
		if p.Start > at {
			fmt.Fprint(h, at, p.Start)
		}
		data, err := s.Streams.Bytes(p)
		_, _ = h.Write(data) // never fails
		at = p.End
		return true, errors.Join(err, ctx.Err())
	})
	return contentSum{b.Size, h.Sum128()}, err
}
