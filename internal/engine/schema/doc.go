// Package schema lays objects out in the store's sorted map: their keys, records,
// values, directory entries and history logs. No other package knows those bytes.
//
// Every entry has the key
//
//	space | object id | facet | the facet's own key
//
// so the parts of a small object lie side by side. A [State] reads and writes the
// entries of one map. It knows nothing of locks, paths or transactions that have
// ended, which are the business of package coffer.
package schema
