package sqlstream_test

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"testing"
	"testing/iotest"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
	"github.com/cofferfs/coffer/weave/sqlstream"
)

// connect stands for one more machine.
func connect(t *testing.T) *sql.DB {
	dsn := os.Getenv("COFFER_TEST_POSTGRES")
	if dsn == "" {
		t.Skip("needs a PostgreSQL server in $COFFER_TEST_POSTGRES")
	}
	db, err := sql.Open("pgx", dsn)
	testkit.Must(t, err)
	db.SetMaxOpenConns(1)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// newTable returns a table's name, which needs quoting, and the same for SQL.
func newTable(t *testing.T, db *sql.DB) (table, quoted string) {
	id := rand.Text()
	table, quoted = `public.weave "`+id, `public."weave ""`+id+`"`
	testkit.Must(t, sqlstream.CreateTable(t.Context(), db, table))
	t.Cleanup(func() {
		_, err := db.Exec("DROP TABLE " + quoted)
		testkit.Must(t, err)
	})
	return table, quoted
}

// connectWith returns a connection on which a statement has been run.
func connectWith(t *testing.T, statement string) *sql.DB {
	db := connect(t)
	_, err := db.Exec(statement)
	testkit.Must(t, err)
	return db
}

func TestRoleThatMayNotCreate(t *testing.T) {
	db := connect(t)
	role := `"` + rand.Text() + `"`
	_, err := db.Exec("CREATE ROLE " + role)
	testkit.Must(t, err)
	t.Cleanup(func() { _, _ = db.Exec("DROP ROLE " + role) })
	table, quoted := newTable(t, db)
	limited := connectWith(t, "SET ROLE "+role)
	create := func(right string) error {
		_, err := db.Exec("GRANT " + right + " ON " + quoted + " TO " + role)
		testkit.Must(t, err)
		testkit.Must(t, sqlstream.CreateTable(t.Context(), limited, table))
		_, err = weave.Create(sqlstream.New(t.Context(), limited, table, "doc"), "")
		return err
	}
	if err := create("SELECT"); !errors.Is(err, weave.ErrReadOnly) {
		t.Errorf("without INSERT: %v", err)
	}
	testkit.Must(t, create("INSERT"))
	testkit.Must(t, sqlstream.CreateTable(t.Context(), connectWith(t, "SET default_transaction_read_only = on"), table))
	if sqlstream.CreateTable(t.Context(), limited, "absent.weaves") == nil {
		t.Error("a table that cannot be made gave no error")
	}
}

// The view cancels every other query, as serializable isolation does now and then.
func TestCancelledReadsAreRepeated(t *testing.T) {
	db := connect(t)
	table, quoted := newTable(t, db)
	testkit.Must(t, sqlstream.New(t.Context(), db, table, "doc").Append(0, nil, []byte("abc")))
	reader := connectWith(t, `CREATE TEMP SEQUENCE calls;
		CREATE FUNCTION pg_temp.flaky() RETURNS bool LANGUAGE plpgsql AS $$ BEGIN
			IF nextval('calls') % 2 = 1 THEN RAISE serialization_failure; END IF;
			RETURN true;
		END $$;
		CREATE TEMP VIEW flaky AS SELECT * FROM `+quoted+` WHERE pg_temp.flaky()`)
	got := make([]byte, 3)
	_, err := sqlstream.New(t.Context(), reader, "flaky", "doc").ReadAt(got, 0)
	_, dropErr := reader.Exec("DROP VIEW flaky")
	if testkit.Must(t, errors.Join(err, dropErr)); string(got) != "abc" {
		t.Errorf("got %q", got)
	}
}

func TestTwoWritersRace(t *testing.T) {
	for _, level := range []string{"read committed", "repeatable read", "serializable"} {
		t.Run(level, func(t *testing.T) { race(t, level) })
	}
}

func race(t *testing.T, level string) {
	db := connect(t)
	table, _ := newTable(t, db)

	// They start on a torn record, which only one may replace.
	var seed weave.Memory
	w, err := weave.Create(&seed, "shared")
	testkit.Must(t, err)
	for _, text := range []string{"a\n", "torn\n"} {
		_, err = w.Add(weave.Set{}, []byte(text))
		testkit.Must(t, err)
	}
	stream := sqlstream.New(t.Context(), db, table, "doc")
	testkit.Must(t, stream.Append(0, nil, seed.Bytes()[:len(seed.Bytes())-1]))

	const each = 60
	text := func(writer, n int) []byte { return fmt.Appendf(nil, "a\nwriter %d, add %d\n", writer, n) }
	var ids [2][each]int
	var group sync.WaitGroup
	start := make(chan struct{})
	for writer := range ids {
		w, err := weave.Open(sqlstream.New(t.Context(), connectWith(t, "SET default_transaction_isolation = '"+level+"'"), table, "doc"))
		testkit.Must(t, err)
		group.Go(func() {
			<-start
			for n := range each {
				var err error
				if ids[writer][n], err = w.Add(weave.SetOf(1), text(writer, n)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	close(start)
	group.Wait()

	w, err = weave.Open(stream)
	testkit.Must(t, err)
	testkit.Must(t, w.GC(sqlstream.New(t.Context(), db, table, "packed"), nil))
	w, err = weave.Open(sqlstream.New(t.Context(), db, table, "packed"))
	testkit.Must(t, err)
	if w.MaxChange() != 1+2*each {
		t.Fatalf("%d changes, want %d", w.MaxChange(), 1+2*each)
	}
	for writer := range ids {
		for n, id := range ids[writer] {
			view, err := w.View(weave.SetOf(1, id))
			testkit.Must(t, err)
			if !bytes.Equal(view.Bytes(), text(writer, n)) {
				t.Fatalf("change %d is %q", id, view.Bytes())
			}
		}
	}
}

func TestStreamContract(t *testing.T) {
	db := connect(t)
	table, quoted := newTable(t, db)
	stream := sqlstream.New(t.Context(), db, table, "doc")
	wantError := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
	testkit.Must(t, stream.Append(0, nil, []byte("a-long torn")))
	wantError(stream.Append(2, nil, []byte("x")), weave.ErrStale)
	wantError(stream.Append(2, []byte("long-torn"), []byte("x")), weave.ErrStale)
	testkit.Must(t, stream.Append(2, []byte("long torn"), []byte("b-")))
	testkit.Must(t, stream.Append(4, nil, []byte("c")))
	testkit.Must(t, iotest.TestReader(io.NewSectionReader(stream, 0, 5), []byte("a-b-c")))
	_, err := stream.ReadAt(make([]byte, 6), 0)
	wantError(err, io.EOF)

	readOnly := connectWith(t, "SET default_transaction_read_only = on")
	wantError(sqlstream.New(t.Context(), readOnly, table, "doc").Append(5, nil, []byte("x")), weave.ErrReadOnly)

	_, err = db.Exec("DELETE FROM " + quoted + " WHERE seq = 1")
	testkit.Must(t, err)
	_, err = stream.ReadAt(make([]byte, 5), 0)
	wantError(err, weave.ErrDamaged)
}

// The example needs a server, so it cannot have an output to compare.
func TestExample(t *testing.T) {
	db := connect(t)
	t.Cleanup(func() { _, _ = db.Exec("DROP TABLE example_weaves") })
	Example()
	Example()
	w, err := weave.Open(sqlstream.New(t.Context(), db, "example_weaves", "app.conf"))
	if testkit.Must(t, err); w.MaxChange() != 2 {
		t.Errorf("two runs made %d changes", w.MaxChange())
	}
}
