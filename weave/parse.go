package weave

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// ParseSet reads a comma list, from left to right, of "7", "1-9", "all", "none",
// a view's name, or any of them behind "^" to take it out. A list that starts
// with "^" starts from current. lookup finds a view by name, and may be nil.
//
// A number that the weave has not given out is [ErrUnknownChange]. In an export,
// "all" is all that was not omitted.
func (w *Weave) ParseSet(text string, current Set, lookup func(name string) (Set, bool)) (Set, error) {
	h := w.history.Load()
	return parseList(text, current, func(item string) (Set, error) {
		if set, ok := parseNumbers(item); ok {
			return set, h.checkKnown(set)
		}
		if item == "all" {
			return h.all(), nil
		}
		if lookup != nil && ValidViewName(item) {
			if set, ok := lookup(item); ok {
				return set, nil
			}
		}
		return Set{}, fmt.Errorf("weave: %.80q is not a change (7), a range (1-9), all, none or the name of a view", item)
	})
}

// ValidViewName reports whether [Weave.ParseSet] would take name for the name of
// a view: it is printable, has no comma and no space at either end, does not
// start with "^", and is not "all", "none", a number or a range.
func ValidViewName(name string) bool {
	return !isNumbers(name) && name != "" && name != "all" && name != "none" && name[0] != '^' &&
		name == strings.TrimSpace(name) && utf8.ValidString(name) &&
		!strings.ContainsFunc(name, func(r rune) bool { return r == ',' || !unicode.IsPrint(r) })
}

// MarshalText returns the set's String.
func (s Set) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (s *Set) UnmarshalText(text []byte) error {
	set, err := parseList(string(text), Set{}, func(item string) (Set, error) {
		if set, ok := parseNumbers(item); ok {
			return set, nil
		}
		return Set{}, fmt.Errorf("weave: %.80q is not a change (7), a range (1-9) or none", item)
	})
	if err == nil {
		*s = set
	}
	return err
}

func parseList(text string, current Set, parseItem func(string) (Set, error)) (Set, error) {
	if strings.Count(text, ",") >= MaxChanges {
		return Set{}, fault.Errorf("%w: a list of changes has at most %d items; join them into ranges", ErrTooLarge, MaxChanges)
	}
	named, kept, err := parseItems(lastMentions(strings.Split(text, ",")), parseItem)
	if err != nil {
		return Set{}, err
	}
	if strings.HasPrefix(strings.TrimSpace(text), "^") {
		return current.Minus(named).Union(kept), nil
	}
	return kept, nil
}

// cutItem returns what an item names, and whether it takes that out.
func cutItem(item string) (_ string, out bool) {
	item, out = strings.CutPrefix(strings.TrimSpace(item), "^")
	return strings.TrimSpace(item), out
}

// lastMentions drops the names that come again, since the last mention decides.
// A name can stand for many ranges, so each must be paid for only once.
func lastMentions(items []string) []string {
	seen, kept := map[string]bool{}, len(items)
	for _, item := range slices.Backward(items) {
		if name, _ := cutItem(item); seen[name] {
			continue
		} else if !isNumbers(name) {
			seen[name] = true
		}
		kept--
		items[kept] = item
	}
	return items[kept:]
}

// parseItems returns the changes that the items name, and those of them that
// are left in. It works by halves, since applying item after item is quadratic.
func parseItems(items []string, parseItem func(string) (Set, error)) (named, kept Set, err error) {
	if len(items) == 1 {
		item, out := cutItem(items[0])
		if named, err = parseItem(item); !out {
			kept = named
		}
		return named, kept, err
	}
	if named, kept, err = parseItems(items[:len(items)/2], parseItem); err != nil {
		return Set{}, Set{}, err
	}
	laterNamed, laterKept, err := parseItems(items[len(items)/2:], parseItem)
	return named.Union(laterNamed), kept.Minus(laterNamed).Union(laterKept), err
}

// parseNumbers reads a number, an ascending range or "none".
func parseNumbers(item string) (Set, bool) {
	if item == "none" {
		return Set{}, true
	}
	first, last, isRange := strings.Cut(item, "-")
	if !isRange {
		last = first
	}
	lo, loErr := strconv.ParseUint(first, 10, 30)
	hi, hiErr := strconv.ParseUint(last, 10, 30)
	return Range(int(lo), int(hi)), loErr == nil && hiErr == nil && lo <= hi
}

// isNumbers reports whether text looks like a number or a range.
func isNumbers(text string) bool {
	first, last, isRange := strings.Cut(text, "-")
	return isDigits(first) && (!isRange || isDigits(last))
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
