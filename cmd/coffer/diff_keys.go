package main

import (
	"fmt"
	"strconv"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/jsonl"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/namespace"
)

// printKeys lists the keys that a change altered, and with values set, how.
func (a *app) printKeys(c namespace.Change, values, asJSON bool) error {
	for k, err := range c.Keys(a.ctx) {
		switch {
		case err != nil:
		case asJSON:
			var l *jsonl.Line
			if l, err = addKeyFields(new(jsonl.Line).Name("path", c.Path), k, values); err == nil {
				err = l.Write(a.output())
			}
		default:
			err = a.printKey(k, values)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// describeKey returns what happened to an entry, in a word and a letter, and a side that has it.
func describeKey(k coffer.KeyDifference) (word, letter string, e *coffer.Entry) {
	switch {
	case k.Before == nil:
		return "added", "A", k.After
	case k.After == nil:
		return "removed", "D", k.Before
	}
	return "modified", "M", k.After
}

func addKeyFields(l *jsonl.Line, k coffer.KeyDifference, values bool) (*jsonl.Line, error) {
	word, _, e := describeKey(k)
	if l.Add("change", word).Add("facet", k.Facet); k.Facet != "stack" {
		l.Name("key", string(e.Key))
	}
	switch k.Facet {
	case "item":
		return l.Add("item", e.Item), nil
	case "member", "stack":
		l.Add("number", e.Number)
	}
	for i, side := range [...]*coffer.Entry{k.Before, k.After} {
		switch name := [...]string{"before", "after"}[i]; {
		case side == nil || !values:
		case side.IsItem:
			l.Add(name+"_item", side.Item)
		default:
			value, err := side.Value()
			if l.Bytes(name, value); err != nil {
				return nil, err
			}
		}
	}
	return l, nil
}

func (a *app) printKey(k coffer.KeyDifference, values bool) error {
	_, letter, e := describeKey(k)
	name := shown(string(e.Key))
	switch k.Facet {
	case "item":
		name, values = fmt.Sprintf("%s (item %d)", name, e.Item), false
	case "member":
		name = fmt.Sprintf("%s (member %d)", name, e.Number)
	case "stack":
		name = fmt.Sprintf("(stack %d)", e.Number)
	}
	if _, err := fmt.Fprintf(a.output(), "  %s %s\n", letter, name); err != nil || !values {
		return err
	}
	return a.printValues(k)
}

// printValues prints the lines that left a value, and those that joined it.
func (a *app) printValues(k coffer.KeyDifference) error {
	before, oldIsText, err := valueLines(k.Before)
	if err != nil {
		return err
	}
	after, newIsText, err := valueLines(k.After)
	if err != nil {
		return err
	}
	edits := []linediff.Edit{{OldEnd: len(before), NewEnd: len(after)}}
	if oldIsText && newIsText {
		edits = linediff.Diff(before, after)
	}
	for _, e := range edits {
		for i, lines := range [...][]string{before[e.OldStart:e.OldEnd], after[e.NewStart:e.NewEnd]} {
			for _, line := range lines {
				text, _ := linediff.CutEnd(line)
				a.printf("    %c %s\n", "-+"[i], linediff.Escape(text))
			}
		}
	}
	return nil
}

// valueLines returns a value's lines, or else one that describes it.
func valueLines(e *coffer.Entry) (lines []string, isText bool, _ error) {
	switch {
	case e == nil:
		return nil, false, nil
	case e.IsItem:
		return []string{"(item " + strconv.FormatUint(e.Item, 10) + ")"}, false, nil
	case e.Size() <= maxPatched:
		value, err := e.Value()
		if encoding, isText := linediff.Detect(value); isText || err != nil {
			return linediff.Split(encoding.Decode(value)), true, err
		}
	}
	return []string{"(binary, " + count(e.Size(), "byte") + ")"}, false, nil
}
