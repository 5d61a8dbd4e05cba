package web

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/text/linediff"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	maxPatched    = 8 << 20
	maxPatchLines = 5000
)

type patch struct {
	// Lines are those of a unified diff, without its header.
	Lines []string `json:"lines,omitempty"`
	Note  string   `json:"note,omitzero"`
}

// diffFiles answers with the lines in which the two sides of a file differ, or of its value for "key".
func diffFiles(q *request) (any, error) {
	sides, err := q.sides()
	if err != nil {
		return nil, err
	}
	var texts [2]bytes.Buffer
	for i, o := range sides {
		file, err := q.comparedPart(o)
		if err != nil {
			return nil, err
		}
		if file == nil {
			continue
		}
		size, err := file.Size()
		if size > maxPatched {
			return patch{Note: "Too large to compare here; 'coffer diff' takes larger files."}, nil
		}
		if err == nil {
			_, err = texts[i].ReadFrom(io.NewSectionReader(file, 0, size))
		}
		if err != nil {
			return nil, err
		}
		if _, isText := linediff.Detect(texts[i].Bytes()); !isText {
			return patch{Note: "Binary content, which has no lines to compare."}, nil
		}
	}
	var unified strings.Builder
	err = linediff.WriteUnified(&unified, texts[0].Bytes(), texts[1].Bytes(), linediff.Options{OldName: "a", NewName: "b", Terminal: true})
	var p patch
	for line := range strings.Lines(unified.String()) {
		if len(p.Lines) == maxPatchLines {
			p.Note = "The rest is left out; 'coffer diff' prints all of it."
			break
		}
		if len(p.Lines) > 0 || strings.HasPrefix(line, "@@") {
			p.Lines = append(p.Lines, shownLine(line))
		}
	}
	if len(p.Lines) == 0 && !bytes.Equal(texts[0].Bytes(), texts[1].Bytes()) {
		p.Note = "The same text, in another encoding."
	}
	return p, err
}

// comparedPart returns nil if the object, which may be nil, has nothing to compare.
func (q *request) comparedPart(o *coffer.Object) (*coffer.File, error) {
	if o == nil {
		return nil, nil
	}
	if q.query.Has("key") {
		file, err := o.OpenValue([]byte(q.query.Get("key")))
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		}
		return file, err
	}
	info, err := o.Info()
	if err != nil || !vfs.HasContent(info) {
		return nil, err
	}
	return o.File(), nil
}
