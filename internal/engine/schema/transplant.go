package schema

// maxRewritten is the largest value that is copied through memory, so that it can
// be stored as a difference from the one that it replaces.
const maxRewritten = 4 << 20

// SameOrder reports whether two objects tell keys apart in the same way, so that an
// entry of one has a place in the other.
func (r *Record) SameOrder(other *Record) bool {
	return (r.Seed == 0) == (other.Seed == 0) && r.KeyOrder == other.KeyOrder && r.ItemOrder == other.ItemOrder
}

// Translate returns the object's entry key for an entry of another, which has the same order.
func (r *Record) Translate(from *Record, f Facet, entry []byte) []byte {
	rest := entry[prefixSize(from.ID):]
	if r.Seed != from.Seed && r.isHashed(f) {
		return appendRehashed(r.Prefix(nil, f), r.Seed, f, rest)
	}
	return append(r.Prefix(nil, f), rest...)
}

// CopyValue is PutEntry for a value of any state.
func (s *State) CopyValue(r *Record, f Facet, entry []byte, source *State, v Value) error {
	key, err := source.ReadAll(v.Key.Body())
	data := v.Data.Body()
	v.Key, v.Data = Blob{Inline: key}, Blob{}
	if err == nil && data.Size <= maxRewritten {
		v.Data.Inline, err = source.ReadAll(data)
	}
	if err == nil {
		_, err = s.PutEntry(r, f, entry, v, true)
	}
	if err != nil || data.Size <= maxRewritten {
		return err
	}
	return s.ChangeValue(r, entry, func(to Body) (int64, error) {
		return data.Size, s.Streams.Copy(to.Stream, &source.Streams, data.Stream)
	})
}
