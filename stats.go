package coffer

// Stats describe a coffer's file, and the work of one DB since it was opened.
type Stats struct {
	FormatVersion int
	Encrypted     bool
	Commits       uint64 // since the file was made or compacted
	FileSize      int64
	FreeBytes     int64 // within the file, for later commits to reuse
	LogBytes      int64 // commits that are not merged into the tree yet

	CacheSize, CacheUsed    int64
	CacheHits, CacheMisses  int64 // hits are of leaves and frames, and sampled in a long transaction
	BytesRead, BytesWritten int64
	Syncs                   int64
}

// Stats returns the current statistics.
func (db *DB) Stats() (Stats, error) {
	tx, err := db.store.Read()
	if err != nil {
		return Stats{}, db.wrap("stat", err)
	}
	defer tx.End()
	c := db.store.Counters()
	u, err := tx.Usage()
	return Stats{
		FormatVersion: tx.Format(), Encrypted: tx.Key() != nil, Commits: u.Commits, FileSize: u.FileSize, FreeBytes: u.Free, LogBytes: u.LogLength,
		CacheSize: db.store.Memory(), CacheUsed: c.CacheUsed, CacheHits: c.CacheHits, CacheMisses: c.CacheMisses,
		BytesRead: c.BytesRead, BytesWritten: c.BytesWritten, Syncs: c.Syncs,
	}, db.wrap("stat", err)
}
