package check

import (
	"context"
)

type partialKey struct{}

// WithPartial returns a context under which [Run] also tells found the path of
// each object of the current state that a salvage kept only in part. Those are no
// damage, so the public API does not list them.
func WithPartial(ctx context.Context, found func(path string)) context.Context {
	return context.WithValue(ctx, partialKey{}, found)
}

func (c *checker) notePartial(path string) {
	if found, ok := c.ctx.Value(partialKey{}).(func(string)); ok && c.snapshot == 0 {
		found(path)
	}
}
