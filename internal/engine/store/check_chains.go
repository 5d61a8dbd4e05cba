package store

import (
	"cmp"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

// checkChains verifies that thin snapshots and chains belong together, that every
// version can be read, and that the lists name exactly the versions.
func (c *checker) checkChains(snapshots []Snapshot, chains []*chain) {
	members := make([]int, len(chains)+1)
	for _, s := range snapshots {
		i, isTop := slices.BinarySearchFunc(chains, s.Number, func(c *chain, number uint64) int { return cmp.Compare(c.top, number) })
		switch {
		case isTop && (s.thin || s.root != chains[i].base):
			c.lose(pager.Damaged("snapshot %d is not the base of those before it", s.Number))
		case s.thin && i == len(chains):
			c.lose(pager.Damaged("snapshot %d has no chain", s.Number))
		case s.thin:
			members[i]++
		}
	}
	for i, chain := range chains {
		if members[i] == 0 {
			c.note(pager.Damaged("nothing needs the chain before snapshot %d", chain.top))
		}
		c.lose(c.checkVersions(chain))
	}
}

func (c *checker) checkVersions(chain *chain) error {
	var unlisted uint64 // a sum over the versions, less one over the lists
	all := chain.versions.Cursor(nil)
	for all.First(); all.Valid && c.ctx.Err() == nil; all.Next() {
		if isList(all.Entry.Key[0]) {
			unlisted -= entrySum(all.Entry.Key, nil)
			continue
		}
		key, number, err := parseVersionKey(all.Entry.Key)
		if err == nil && number >= chain.top {
			err = errBadVersion
		}
		if err == nil && isPatched(all.Entry.Payload()) {
			_, err = chain.get(key, number)
		}
		if err != nil {
			return err
		}
		unlisted += entrySum(listKey(key, number), nil)
	}
	if unlisted != 0 && all.Err == nil && c.ctx.Err() == nil {
		return pager.Damaged("the snapshots before number %d do not list what they changed", chain.top)
	}
	return all.Err
}
