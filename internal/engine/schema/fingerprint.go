package schema

// partialMark stands in the place of the fingerprint of an object that a salvage kept
// with zeros for what was lost. It is "partial!" in ASCII.
const partialMark = 0x7061727469616C21

// Fingerprint returns the note of where an object's content came from, or 0.
// Nothing else reads it.
func (s *State) Fingerprint(r *Record) (uint64, error) {
	if r.IsPartial() {
		return 0, nil
	}
	return r.fingerprint, nil
}

// SetFingerprint is the one way to set or clear a fingerprint. Setting one ends
// the mark of a partial object, and clearing it does not.
func (s *State) SetFingerprint(r *Record, fingerprint uint64) error {
	if r.fingerprint != fingerprint && (fingerprint != 0 || !r.IsPartial()) {
		r.fingerprint, r.Dirty = fingerprint, true
	}
	return nil
}

// IsPartial reports whether the object has zeros in place of something that was lost.
func (r *Record) IsPartial() bool { return r.fingerprint == partialMark }

// SetPartial sets or clears that mark.
func (r *Record) SetPartial(partial bool) {
	if partial {
		r.fingerprint = partialMark
	} else if r.IsPartial() {
		r.fingerprint = 0
	}
}
