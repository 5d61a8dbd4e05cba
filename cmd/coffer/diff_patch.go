package main

import (
	"bytes"
	"cmp"
	"io/fs"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/namespace"
)

// maxPatched is the largest file that is compared by line.
const maxPatched = 64 << 20

// A patch prints changes for patch -p1, and keeps count of those that it cannot carry.
type patch struct {
	*app
	open     bool   // the last entry was a header alone, which only another header ends
	dir      string // added or removed, and carried only if a file in it is
	left     int
	leftPath string // the first
}

func (p *patch) leave(path string) {
	if p.left++; p.left == 1 {
		p.leftPath = path
	}
}

// passDirectory notes that the next change is at a path.
func (p *patch) passDirectory(next string) {
	if p.dir != "" && !strings.HasPrefix(next, p.dir+"/") {
		p.leave(p.dir)
	}
	p.dir = ""
}

func (p *patch) finish() {
	if p.passDirectory(""); p.left > 0 {
		p.notef("warning: the patch only names %s, first %s, since it cannot carry binary files, empty directories, types or attributes; use cp or unpack for those",
			count(p.left, "change"), shown(p.leftPath))
	}
}

// headerMode is 0 for a missing file, and ok is false for one that no patch can hold.
func headerMode(v *namespace.Version) (mode uint32, ok bool) {
	switch {
	case v == nil:
		return 0, true
	case v.Mode.Type() == fs.ModeSymlink:
		return linediff.TypeLink, true
	}
	return linediff.TypeFile | uint32(v.Mode.Perm()), v.Mode.IsRegular()
}

// add prints a change below the top of two trees.
func (p *patch) add(c namespace.Change) error {
	p.passDirectory(c.Path)
	oldMode, oldOK := headerMode(c.Before)
	newMode, newOK := headerMode(c.After)
	modified := c.Before != nil && c.After != nil
	renamed := c.From != ""
	if !oldOK || !newOK || slices.Contains(c.Aspects, "type") {
		if p.printChange(c); (!modified || slices.Equal(c.Aspects, []string{"renamed"})) && (c.After == nil && c.Before.Mode.IsDir() || c.After != nil && c.After.Mode.IsDir() && c.After.Mode&0o055 == 0o055) {
			p.dir = c.Path
		} else {
			p.leave(c.Path)
		}
		return nil
	}
	var texts [2][]byte
	names, isText := [2]string{"a/" + cmp.Or(c.From, c.Path), "b/" + c.Path}, true
	if !modified || slices.Contains(c.Aspects, "content") {
		var err error
		if texts, isText, err = p.readTexts(c, &names); err != nil {
			return err
		}
	}
	if !isText {
		p.leave(c.Path)
		return nil
	}
	if hasMoreThanText(c) {
		p.printChange(c)
		p.leave(c.Path)
	}
	bare := bytes.Equal(texts[0], texts[1])
	if bare && oldMode == newMode && !renamed {
		return nil
	}
	plain := oldMode == newMode || newMode == 0 || oldMode == 0 && newMode == linediff.TypeFile|0o644
	if p.open || bare || renamed || !plain || max(oldMode, newMode) == linediff.TypeLink {
		if err := (linediff.Header{Path: c.Path, From: c.From, OldMode: oldMode, NewMode: newMode, Empty: bare}).Write(p.stdout, p.color()); err != nil {
			return err
		}
	}
	p.open = bare
	return p.printTexts(texts, names)
}

// hasMoreThanText reports whether a change is to more than content and permissions.
func hasMoreThanText(c namespace.Change) bool {
	const specialBits = fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky
	switch {
	case c.After == nil:
		return false
	case c.Before == nil:
		return c.After.Mode&specialBits != 0 || c.After.HasData()
	}
	return (c.Before.Mode^c.After.Mode)&specialBits != 0 || slices.ContainsFunc(c.Aspects, func(aspect string) bool { return aspect != "content" && aspect != "mode" && aspect != "renamed" })
}

// readTexts reads both sides, and renames a missing one. If either is not text, it prints that.
func (a *app) readTexts(c namespace.Change, names *[2]string) (texts [2][]byte, isText bool, _ error) {
	isText = true
	for i, v := range [2]*namespace.Version{c.Before, c.After} {
		switch {
		case v == nil:
			names[i] = "/dev/null"
		case v.Mode.Type() == fs.ModeSymlink:
			texts[i] = []byte(v.Target)
		case v.Size > maxPatched || !isText:
			isText = false
		default:
			var text bytes.Buffer
			if _, err := v.WriteTo(&text); err != nil {
				return texts, false, err
			}
			texts[i] = text.Bytes()
			_, isText = linediff.Detect(texts[i])
		}
	}
	if !isText {
		a.printf("Binary files %s and %s differ\n", shown(names[0]), shown(names[1]))
	}
	return texts, isText, nil
}

func (a *app) printTexts(texts [2][]byte, names [2]string) error {
	return linediff.WriteUnified(a.stdout, texts[0], texts[1],
		linediff.Options{OldName: names[0], NewName: names[1], Terminal: a.outIsTerminal, Color: a.color()})
}
