package schema

import (
	"fmt"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxRecords bounds the records that a state holds.
const maxRecords = 4096

// A State is the objects of one map: the current state of a coffer, or a snapshot.
// One that only reads is safe for concurrent use.
//
// A method that takes a *Record may change it, and needs the one that [State.Record]
// gave in this epoch.
type State struct {
	Map     *store.Map
	Streams content.Streams

	epoch uint64
	edits *edits // nil if it only reads
}

type edits struct {
	// records holds the objects in use, so that each is encoded once however
	// often it changes. Emptying it starts a new epoch.
	records map[uint64]*Record

	lastID      uint64 // not undone by a rollback, so a stale id names nothing new
	weaveWrites uint64
	spoiled     error
	scratch     []byte
}

// Reading returns the state that a map holds, to read.
func Reading(m *store.Map) State { return State{Map: m, Streams: content.New(m)} }

// Current returns a transaction's own state, which can be written if that can.
func Current(tx *store.Tx) State {
	s := Reading(&tx.Main)
	if tx.Writes() {
		s.edits = &edits{records: map[uint64]*Record{}, lastID: RootID}
	}
	return s
}

// Epoch changes whenever the records that the state has given out become stale.
func (s *State) Epoch() uint64 { return s.epoch }

// Record returns nil if there is no such object. A state that can be written gives
// all callers the same record, and stores it later if it is dirty.
func (s *State) Record(id uint64) (*Record, error) {
	if s.edits != nil {
		if r := s.edits.records[id]; r != nil {
			return r, nil
		}
	}
	var buf [12]byte
	e, found, err := s.Map.Get(StructureKey(buf[:0], id, FacetRecord))
	if err != nil || !found && id != RootID {
		return nil, err
	}
	var r *Record
	if found {
		r, err = DecodeRecord(id, e.Value)
	} else if r = EmptyRoot(); s.edits != nil {
		r.SetTime(time.Now())
	}
	if err == nil && s.edits != nil {
		err = s.Hold(r)
	}
	return r, err
}

// EmptyRoot returns the root of a coffer that stores nothing.
func EmptyRoot() *Record {
	uid, gid := ProcessOwner()
	return &Record{ID: RootID, Kind: KindDirectory, Permissions: 0o755, UID: uid, GID: gid}
}

// Hold makes r the record of its object. It may start a new epoch.
func (s *State) Hold(r *Record) error {
	if len(s.edits.records) >= maxRecords {
		if err := s.flushRecords(); err != nil {
			s.Spoil(err)
			return err
		}
	}
	s.edits.records[r.ID] = r
	return nil
}

// Remove deletes the record of an object whose facets are empty.
func (s *State) Remove(r *Record) error {
	if err := s.SetFingerprint(r, 0); err != nil {
		return err
	}
	r.Removed = true
	delete(s.edits.records, r.ID)
	return s.Map.Delete(StructureKey(nil, r.ID, FacetRecord))
}

// NewID returns the id for a new object or a large value.
func (s *State) NewID() (uint64, error) {
	id, err := s.Map.Tx().NewID(s.edits.lastID)
	s.edits.lastID = max(s.edits.lastID, id)
	return id, err
}

// Flush hands the store all that the state still holds.
func (s *State) Flush() error {
	if err := s.Streams.Flush(); err != nil {
		return err
	}
	return s.flushRecords()
}

func (s *State) flushRecords() error {
	e := s.edits
	var dirty []uint64
	for id, r := range e.records {
		if r.Dirty {
			dirty = append(dirty, id)
		}
	}
	slices.Sort(dirty)
	var key []byte
	for _, id := range dirty {
		key, e.scratch = StructureKey(key[:0], id, FacetRecord), e.records[id].Encode(e.scratch[:0])
		if err := s.Map.Put(block.Entry{Key: key, Value: e.scratch}); err != nil {
			return err
		}
	}
	clear(e.records)
	s.epoch++
	return nil
}

// Forget drops all that the state holds, and any failure, when its map is replaced.
func (s *State) Forget() {
	s.Streams.Discard()
	clear(s.edits.records)
	s.edits.spoiled = nil
	s.epoch++
}

// Spoil notes a write that failed midway.
func (s *State) Spoil(err error) {
	if s.edits.spoiled == nil {
		s.edits.spoiled = fmt.Errorf("an earlier write of this transaction failed: %w", fault.Bare(err))
	}
}

// Spoiled returns the reason why the state can no longer be used, if any.
func (s *State) Spoiled() error {
	if s.edits == nil {
		return nil
	}
	return s.edits.spoiled
}
