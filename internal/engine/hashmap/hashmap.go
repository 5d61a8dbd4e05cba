// Package hashmap is the hashed map: dynamic hashing over blocks.
//
// An entry's key starts with a keyed hash, and a bucket is the leaf block that
// holds one range of hashes. So buckets split, spill and merge one at a time as
// blocks do, and the tree above them is the stored form of the hash directory,
// which copy on write needs anyway. As in CFF, the in-core [Directory] is never
// saved. It takes a lookup straight to its one bucket. A sorted map whose keys
// are spread as evenly as hashes, such as ids or counters, gets one too.
//
// No choice of keys fills a bucket: keys with equal hashes sort by their own
// bytes and split like any others.
package hashmap

import "github.com/zeebo/xxh3"

// HashSize is the length of the hash that starts a key.
const HashSize = 4

// Hash returns the hash of key under a map's random seed. It is stored big-endian.
func Hash(seed uint64, key []byte) uint32 { return uint32(xxh3.HashSeed(key, seed)) }
