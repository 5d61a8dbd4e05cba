// Package hook lets this module's tests and packages reach what package coffer does not export.
package hook

import (
	"context"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// Open opens a coffer on any storage, such as one that crashes. The options are
// a *coffer.Options and the result a *coffer.DB. Package coffer sets it.
var Open func(place storage.Place, options any) (any, error)

// OpenNamed is Open for a coffer that errors call by a name.
var OpenNamed func(name string, place storage.Place, options any) (any, error)

// CopyTo is the method of a *coffer.DB, for a place that errors call by a name.
var CopyTo func(ctx context.Context, db any, name string, place storage.Place, progress func(bytes int64)) error

// LastNumbers returns the highest numbers that the coffer of a *coffer.Tx has
// given to a snapshot and to an object, even if those are deleted.
var LastNumbers func(tx any) (snapshot, object uint64, _ error)
