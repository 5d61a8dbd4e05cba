package content

import (
	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// maxImports bounds the frames of other files that wait to see how much of them is used.
const maxImports = 16

// maxImported bounds the memory of each.
const maxImported = 2 << 20

// A frameImport is a frame of another file. It is held as a whole, since that
// file's transaction may end first.
type frameImport struct {
	source       *store.Tx
	sourceNumber uint64
	extent       []byte
	content      []byte

	number uint64
	alone  bool
	used   []pager.Range
}

// Copy gives an empty stream the pieces of another. Within a file they share
// frames. From another file, frames that are used in full come across as they
// are, without being compressed again.
func (s *Streams) Copy(to Stream, source *Streams, from Stream) error {
	return source.Pieces(from, 0, func(p Piece) (bool, error) { return true, s.CopyPiece(to, source, p) })
}

// CopyPiece is Copy for one piece, whose range is a hole in to.
func (s *Streams) CopyPiece(to Stream, source *Streams, p Piece) error {
	if p.inline == nil && s.m.Tx() != source.m.Tx() {
		chunk, err := source.Bytes(p)
		if err != nil {
			return err
		}
		if p.Ref, err = s.importChunk(chunk, to, source, p.Ref); err != nil {
			return err
		}
	}
	return s.putPiece(to, p)
}

// importChunk returns the place in this file of a chunk that another has at ref.
func (s *Streams) importChunk(chunk []byte, to Stream, source *Streams, ref store.Ref) (store.Ref, error) {
	hash, w := xxh3.Hash(chunk), s.writer()
	if stored, found, err := s.findCopy(hash, chunk); found || err != nil {
		return stored, err
	}
	var imp *frameImport
	var err error
	if source.w == nil { // otherwise its frames may not be stored yet
		imp, err = w.importOf(source.m.Tx(), ref.Frame)
	}
	if imp != nil {
		imp.used, imp.alone = append(imp.used, pager.Range{Offset: ref.Offset, Length: ref.Length}), to.Alone
		ref.Frame = imp.number
	} else if err == nil {
		ref, err = w.add(chunk, to.Alone)
	}
	if err != nil {
		return ref, err
	}
	return ref, w.tx.SetHint(hash, ref)
}

// importOf returns nil for a frame that cannot come across as it is.
func (w *writer) importOf(source *store.Tx, number uint64) (*frameImport, error) {
	for i, imp := range w.imports {
		if imp.source == source && imp.sourceNumber == number {
			// The least recently used is finished first.
			w.imports = append(append(w.imports[:i], w.imports[i+1:]...), imp)
			return imp, nil
		}
	}
	if err := w.finishImports(maxImports - 1); err != nil {
		return nil, err
	}
	imp := &frameImport{source: source, sourceNumber: number}
	content, err := source.Frame(number)
	if err != nil {
		return nil, err
	}
	imp.content = content
	if int64(len(content)) > min(w.tx.Codec().MaxDecoded(), maxImported) {
		return nil, nil
	}
	if imp.extent, err = source.FrameExtent(number); imp.extent == nil {
		return nil, err
	}
	if imp.number, err = w.tx.FrameNumber(); err != nil {
		return nil, err
	}
	w.imports = append(w.imports, imp)
	return imp, nil
}

func (w *writer) finishImports(keep int) error {
	for len(w.imports) > keep {
		imp := w.imports[0]
		w.imports = w.imports[1:]
		extent, err := store.TrimFrame(w.tx.Codec(), imp.extent, imp.used)
		if err != nil {
			return err
		}
		if err := w.tx.PutFrame(store.NewFrame{Number: imp.number, Extent: extent, Alone: imp.alone}); err != nil {
			return err
		}
	}
	return nil
}
