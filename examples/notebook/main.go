// Command notebook keeps notes, an index of their words and an undo stack in one
// coffer. Each change updates all three in one transaction, so they cannot
// disagree, even after a crash.
//
//	notebook write NAME < TEXT
//	notebook read NAME
//	notebook delete NAME
//	notebook find WORD
//	notebook undo
//
// The notes are ordinary files: try `coffer ls notebook.cff/notes`.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"

	"github.com/cofferfs/coffer"
)

func main() {
	file := flag.String("file", "notebook.cff", "the coffer")
	flag.Parse()
	if err := run(*file, flag.Args(), os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "notebook:", err)
		os.Exit(1)
	}
}

func run(file string, args []string, stdin io.Reader, stdout io.Writer) (err error) {
	command, argument := "", ""
	if len(args) == 2 {
		command, argument = args[0], args[1]
	}
	var text []byte
	if command == "write" {
		if text, err = io.ReadAll(stdin); err != nil {
			return err
		}
	}
	db, err := coffer.Open(file, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	switch {
	case command == "write" || command == "delete":
		return db.Update(func(tx *coffer.Tx) error { return change(tx, note{argument, text, command == "write"}) })
	case command == "read":
		return db.View(func(tx *coffer.Tx) error {
			text, err := tx.ReadFile("notes/" + argument)
			if err == nil {
				_, err = stdout.Write(text)
			}
			return err
		})
	case command == "find":
		return db.View(func(tx *coffer.Tx) error { return find(tx, argument, stdout) })
	case len(args) == 1 && args[0] == "undo":
		return db.Update(undo)
	}
	return errors.New("usage: notebook [-file FILE] write NAME | read NAME | delete NAME | find WORD | undo")
}

// A note is the state of one name.
type note struct {
	Name   string
	Text   []byte
	Exists bool
}

// The object "notes" is three things at once: the directory of the notes, a
// dictionary from words to their ids, and the stack of states to go back to.
// Its repository maps ids back to names.
func notes(tx *coffer.Tx) (*coffer.Object, error) { return tx.Create("notes", nil) }

func change(tx *coffer.Tx, n note) error {
	all, err := notes(tx)
	if err != nil {
		return err
	}
	before, err := apply(all, n)
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(before)
	if err != nil {
		return err
	}
	return all.Push(encoded)
}

func undo(tx *coffer.Tx) error {
	all, err := notes(tx)
	if err != nil {
		return err
	}
	encoded, err := all.Pop()
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("there is nothing to undo")
	}
	var before note
	if err == nil {
		err = json.Unmarshal(encoded, &before)
	}
	if err == nil {
		_, err = apply(all, before)
	}
	return err
}

// apply makes a note's file and index entries what n says, and returns what they were.
func apply(all *coffer.Object, n note) (before note, _ error) {
	before.Name = n.Name
	old, err := all.Child(n.Name)
	if before.Exists = err == nil; before.Exists {
		if before.Text, err = old.Content(); err == nil {
			err = errors.Join(unindex(all, old, before.Text), all.RemoveChild(n.Name))
		}
	} else if errors.Is(err, fs.ErrNotExist) && n.Exists {
		err = nil
	}
	if err != nil || !n.Exists {
		return before, err
	}
	file, err := all.NewChild(n.Name, coffer.Meta{Mode: 0o644})
	if err != nil {
		return before, err
	}
	return before, errors.Join(file.SetContent(n.Text), index(all, file, n.Text))
}

func words(text []byte) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return !unicode.IsLetter(r) }) {
		set[strings.ToLower(word)] = true
	}
	return set
}

func idKey(id uint64) []byte { return fmt.Append(nil, id) }

func index(all, file *coffer.Object, text []byte) error {
	info, err := file.Info()
	if err != nil {
		return err
	}
	for word := range words(text) {
		if _, err := all.InsertItem([]byte(word), info.ID); err != nil {
			return err
		}
	}
	return all.Put(idKey(info.ID), []byte(info.Name))
}

func unindex(all, file *coffer.Object, text []byte) error {
	info, err := file.Info()
	if err != nil {
		return err
	}
	for word := range words(text) {
		if err := all.DeleteItem([]byte(word), info.ID); err != nil {
			return err
		}
	}
	return all.Delete(idKey(info.ID))
}

func find(tx *coffer.Tx, word string, stdout io.Writer) error {
	all, err := tx.Object("notes")
	if err != nil {
		return err
	}
	for entry, err := range all.Items([]byte(strings.ToLower(word))) {
		if err != nil {
			return err
		}
		name, err := all.Get(idKey(entry.Item))
		if err != nil {
			return err
		}
		fmt.Fprintf(stdout, "%q\n", name)
	}
	return nil
}
