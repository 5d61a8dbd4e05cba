// Package sqlstream keeps weaves in an SQL table, so that several machines can
// share a history. It speaks PostgreSQL's dialect and imports no driver.
//
// Each append inserts one row, numbered after the last. The primary key lets
// only one of two racing writers have that number, so there are no locks and no
// transactions, and no row is ever updated or deleted.
package sqlstream

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cofferfs/coffer/weave"
)

// A Stream is a [weave.Stream] made of a table's rows with one name. It is safe
// for concurrent use.
type Stream struct {
	ctx   context.Context
	db    *sql.DB
	table string // quoted
	name  string
}

var _ weave.Stream = (*Stream)(nil)

// CreateTable creates a table for any number of streams, unless it exists. Its
// name may have a schema before a dot, and is used as spelled, case included.
// If the table exists, the role needs no right to create one.
func CreateTable(ctx context.Context, db *sql.DB, table string) error {
	create := `CREATE TABLE IF NOT EXISTS ` + quote(table) + ` (
		name  TEXT   NOT NULL,
		seq   BIGINT NOT NULL,
		start BIGINT NOT NULL,
		stop  BIGINT NOT NULL,
		data  BYTEA  NOT NULL,
		PRIMARY KEY (name, seq))`
	ensure := func() error {
		// PostgreSQL checks the right to create before it looks at IF NOT EXISTS.
		var exists bool
		err := db.QueryRowContext(ctx, `SELECT to_regclass($1) IS NOT NULL`, quote(table)).Scan(&exists)
		if err == nil && !exists {
			_, err = db.ExecContext(ctx, create)
		}
		return err
	}
	err := ensure()
	if err != nil {
		// Of two machines that create a table at once, PostgreSQL fails one.
		err = ensure()
	}
	return wrap(err)
}

// New returns the stream of a name in a table made by [CreateTable]. A name with
// no rows is an empty stream. ctx governs all of the stream's queries.
func New(ctx context.Context, db *sql.DB, table, name string) *Stream {
	return &Stream{ctx, db, quote(table), name}
}

func quote(table string) string {
	return `"` + strings.NewReplacer(`"`, `""`, `.`, `"."`).Replace(table) + `"`
}

// PostgreSQL's error codes.
const (
	readOnlySession      = "25006"
	serializationFailure = "40001"
	notPermitted         = "42501"
)

// state returns an error's SQLSTATE, or "".
func state(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return ""
}

// reread repeats a query that serializable isolation has cancelled, as it may one that only reads.
func reread(query func() error) error {
	const patience = 100
	for n := 1; ; n++ {
		if err := query(); state(err) != serializationFailure || n == patience {
			return err
		}
	}
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	if state(err) == readOnlySession {
		return fmt.Errorf("%w: %w", weave.ErrReadOnly, err)
	}
	return fmt.Errorf("sqlstream: %w", err)
}

// last returns the number of the newest row, and the size that it leaves.
func (s *Stream) last() (seq, size int64, err error) {
	err = reread(func() error {
		return s.db.QueryRowContext(s.ctx,
			`SELECT seq, stop FROM `+s.table+` WHERE name = $1 ORDER BY seq DESC LIMIT 1`, s.name).Scan(&seq, &size)
	})
	if errors.Is(err, sql.ErrNoRows) {
		return 0, 0, nil
	}
	return seq, size, wrap(err)
}

// Size implements [weave.Stream].
func (s *Stream) Size() (int64, error) {
	_, size, err := s.last()
	return size, err
}

// ReadAt implements [weave.Stream].
func (s *Stream) ReadAt(p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, errors.New("sqlstream: negative offset")
	}
	seq, size, err := s.last()
	if err != nil {
		return 0, err
	}
	n := int(max(0, min(int64(len(p)), size-off)))
	if err := s.read(p[:n], off, seq); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// read fills p with the stream as row seq left it. A row that replaced a torn
// record overlaps an earlier one, and wins.
func (s *Stream) read(p []byte, off, seq int64) error {
	if len(p) == 0 {
		return nil
	}
	return reread(func() error { return s.readRows(p, off, seq) })
}

func (s *Stream) readRows(p []byte, off, seq int64) error {
	end := off + int64(len(p))
	rows, err := s.db.QueryContext(s.ctx,
		`SELECT start, data FROM `+s.table+` WHERE name = $1 AND seq <= $2 AND stop > $3 AND start < $4 ORDER BY seq`,
		s.name, seq, off, end)
	if err != nil {
		return wrap(err)
	}
	defer rows.Close()
	filled := off
	for rows.Next() {
		var start int64
		var data sql.RawBytes
		if err := rows.Scan(&start, &data); err != nil {
			return wrap(err)
		}
		from := max(start, off)
		if start < 0 || from > filled || from-start > int64(len(data)) {
			break
		}
		filled = from + int64(copy(p[from-off:], data[from-start:]))
	}
	if err := rows.Err(); err != nil {
		return wrap(err)
	}
	if filled < end {
		return fmt.Errorf("%w: %s has no row for byte %d of %q", weave.ErrDamaged, s.table, filled, s.name)
	}
	return nil
}

// Append implements [weave.Stream].
func (s *Stream) Append(off int64, torn, data []byte) error {
	seq, size, err := s.last()
	if err != nil {
		return err
	}
	if off < 0 || size != off+int64(len(torn)) {
		return weave.ErrStale
	}
	tail := make([]byte, len(torn))
	if err := s.read(tail, off, seq); err != nil {
		return err
	}
	if !bytes.Equal(tail, torn) {
		return weave.ErrStale
	}
	if data == nil {
		data = []byte{} // not NULL
	}
	result, err := s.db.ExecContext(s.ctx,
		`INSERT INTO `+s.table+` (name, seq, start, stop, data) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING`,
		s.name, seq+1, off, off+int64(len(data)), data)
	switch {
	case state(err) == serializationFailure: // how the stricter isolation levels refuse the loser of a race
		return weave.ErrStale
	case state(err) == notPermitted:
		return fmt.Errorf("%w: %w", weave.ErrReadOnly, err)
	case err != nil:
		return wrap(err)
	}
	inserted, err := result.RowsAffected()
	if err == nil && inserted == 0 {
		return weave.ErrStale
	}
	return wrap(err)
}
