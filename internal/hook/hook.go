// Package hook lets this module's tests reach what package coffer does not export.
package hook

import "github.com/cofferfs/coffer/internal/storage"

// Open opens a coffer on any storage, such as one that crashes. The options are
// a *coffer.Options and the result a *coffer.DB. Package coffer sets it.
var Open func(place storage.Place, options any) (any, error)
