package weave

import (
	"fmt"
	"hash/maphash"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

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
	maxLines     = 1 << 22 // inserted by all changes together; an add then stays within a gibibyte
	maxExpansion = 64      // of a compressed record
)

// checkRoom refuses more changes and lines than h can still take.
func (h *history) checkRoom(changes, lines int) error {
	const wayOut = "start a new one from its present text"
	switch {
	case len(h.changes)+changes > MaxChanges:
		return fault.Errorf("%w: a weave holds at most %d changes; %s", ErrTooLarge, MaxChanges, wayOut)
	case len(h.owners)-1+lines > maxLines:
		return fault.Errorf("%w: a weave holds at most %d lines, deleted ones included; %s", ErrTooLarge, maxLines, wayOut)
	}
	return nil
}

// checkRoom spares the diff of a text that certainly does not fit. It counts lines
// by their hashes: a line is new if the view has no more of its hash to offer.
func (v *View) checkRoom(text string) error {
	room := maxLines - (len(v.h.owners) - 1)
	if len(text) <= room || strings.Count(text, "\n")+strings.Count(text, "\r") < room {
		return v.h.checkRoom(1, 0)
	}
	seed, counts := maphash.MakeSeed(), make([]int32, maxLines)
	count := func(line string) *int32 {
		content, _ := linediff.CutEnd(line)
		return &counts[maphash.String(seed, content)%maxLines]
	}
	for number := int32(1); int(number) < len(v.h.owners); number++ {
		if v.hidden[number] == 0 {
			*count(v.h.line(number).Text)++
		}
	}
	added := 0
	for line := range linediff.Lines(text) {
		if left := count(line); *left > 0 {
			*left--
		} else if added++; added > room {
			break
		}
	}
	return v.h.checkRoom(1, added)
}

// pastLimit says why a reader refuses a record that no writer would have made.
func pastLimit(limit int, unit string) error {
	return fmt.Errorf("%w, being past the limit of %d %s", errMalformed, limit, unit)
}
