package weave

import "fmt"

const (
	// MaxTextSize is the most bytes that one version may have.
	MaxTextSize = 256 << 20
	// MaxChanges is the most changes that a weave holds, and the most items that
	// a list of them may have.
	MaxChanges = 1 << 20
)

// Writers and readers both enforce these.
const (
	maxID        = 1 << 16 // bytes in a weave's id
	maxPayload   = 1 << 29 // bytes in one record, stored or expanded
	maxLines     = 1 << 24 // inserted by all changes together
	maxExpansion = 64      // of a compressed record
)

// checkRoom refuses more changes and lines than h can still take.
func (h *history) checkRoom(changes, lines int) error {
	const wayOut = "start a new one from its present text"
	switch {
	case len(h.changes)+changes > MaxChanges:
		return fmt.Errorf("%w: a weave holds at most %d changes; %s", ErrTooLarge, MaxChanges, wayOut)
	case len(h.owners)-1+lines > maxLines:
		return fmt.Errorf("%w: a weave holds at most %d lines, deleted ones included; %s", ErrTooLarge, maxLines, wayOut)
	}
	return nil
}

// pastLimit says why a reader refuses a record that no writer would have made.
func pastLimit(limit int, unit string) error {
	return fmt.Errorf("%w, being past the limit of %d %s", errMalformed, limit, unit)
}
