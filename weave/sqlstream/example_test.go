package sqlstream_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/cofferfs/coffer/weave"
	"github.com/cofferfs/coffer/weave/sqlstream"
)

// Any number of machines can run this at once, and each adds a change.
func Example() {
	ctx := context.Background()
	db, err := sql.Open("pgx", os.Getenv("COFFER_TEST_POSTGRES"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	if err := sqlstream.CreateTable(ctx, db, "example_weaves"); err != nil {
		log.Fatal(err)
	}
	stream := sqlstream.New(ctx, db, "example_weaves", "app.conf")
	w, err := weave.Create(stream, "app.conf")
	if errors.Is(err, fs.ErrExist) {
		w, err = weave.Open(stream)
	}
	if err != nil {
		log.Fatal(err)
	}
	id, err := w.Add(w.All(), []byte("port = 8080\n"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("added change", id)
}
