package main

import (
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
)

// A notebook is a tree of small texts that someone keeps editing and tidying. It
// writes what happens to it as a stream for git fast-import.
type notebook struct {
	*rand.Rand
	words  *rand.Zipf
	notes  []note
	names  int
	stream strings.Builder
}

type note struct {
	path  string
	lines []string
}

func newNotebook() *notebook {
	rng := rand.New(rand.NewPCG(16, 0))
	return &notebook{Rand: rng, words: rand.NewZipf(rng, 1.1, 2, 20_000)}
}

// movesHistory returns the stream of a seeded history. Most commits edit a few
// files; the others add, remove, rename or move files, or move a whole folder.
func movesHistory(files, commits int) string {
	n := newNotebook()
	for i := range commits {
		message := n.line()
		fmt.Fprintf(&n.stream, "commit refs/heads/main\ncommitter bench <bench@example.com> %d +0000\ndata %d\n%s", 1_700_000_000+3600*i, len(message), message)
		if i == 0 {
			n.populate(files)
			continue
		}
		for range 1 + n.IntN(8) {
			n.change()
		}
	}
	return n.stream.String()
}

// word draws from a vocabulary with the frequencies of a language, so that it compresses as prose does.
func (n *notebook) word() string {
	var word string
	for rank := n.words.Uint64() + 1; rank > 0; rank /= 70 {
		word += string("tnsrhldcmfpgwb"[rank%14]) + string("eaoiu"[rank/14%5])
	}
	return word
}

func (n *notebook) line() string {
	words := make([]string, 3+n.IntN(12))
	for i := range words {
		words[i] = n.word()
	}
	return strings.Join(words, " ") + "\n"
}

func (n *notebook) newName() string {
	n.names++
	return fmt.Sprint(n.word(), "-", n.word(), n.names)
}

func (n *notebook) anyFolder() string { return path.Dir(n.notes[n.IntN(len(n.notes))].path) }

func (n *notebook) populate(files int) {
	var top, folder string
	for i := range files {
		if i%200 == 0 {
			top = n.newName()
		}
		if i%20 == 0 {
			folder = path.Join(top, n.newName())
		}
		n.add(folder)
	}
}

func (n *notebook) add(folder string) {
	added := note{path: path.Join(folder, n.newName()+".md")}
	for range 3 + n.IntN(8<<n.IntN(5)) {
		added.lines = append(added.lines, n.line())
	}
	n.notes = append(n.notes, added)
	n.write(added)
}

func (n *notebook) write(note note) {
	text := strings.Join(note.lines, "")
	fmt.Fprintf(&n.stream, "M 644 inline %s\ndata %d\n%s", note.path, len(text), text)
}

func (n *notebook) edit(note *note) {
	for range 1 + n.IntN(3) {
		at := n.IntN(len(note.lines))
		note.lines = slices.Replace(note.lines, at, at+n.IntN(2), n.line())
	}
	n.write(*note)
}

// move renames a file or a folder.
func (n *notebook) move(from, to string) {
	fmt.Fprintf(&n.stream, "R %s %s\n", from, to)
	for i, note := range n.notes {
		if note.path == from || strings.HasPrefix(note.path, from+"/") {
			n.notes[i].path = to + note.path[len(from):]
		}
	}
}

func (n *notebook) change() {
	i := n.IntN(len(n.notes))
	note := &n.notes[i]
	folder, name := path.Dir(note.path), path.Base(note.path)
	switch roll := n.IntN(100); {
	case roll < 10:
		n.add(folder)
	case roll < 15 && len(n.notes) > 1:
		fmt.Fprintf(&n.stream, "D %s\n", note.path)
		n.notes = slices.Delete(n.notes, i, i+1)
	case roll < 25:
		n.move(note.path, path.Join(folder, n.newName()+".md"))
	case roll < 35:
		n.move(note.path, path.Join(n.anyFolder(), name))
	case roll < 42:
		n.move(note.path, path.Join(n.anyFolder(), n.newName()+".md"))
		n.edit(note)
	case roll < 45:
		n.move(folder, path.Join(path.Dir(n.anyFolder()), n.newName()))
	default:
		n.edit(note)
	}
}
