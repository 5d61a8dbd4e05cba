//go:build unix

package whole

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A bank keeps half of its accounts as keys and half as files, which are large
// enough to need frames. A stack has one element for each transfer.
const accounts, bankTotal = 20, 20_000

func balance(tx *coffer.Tx, account int) uint64 {
	if account%2 == 0 {
		return binary.BigEndian.Uint64(testkit.Got(testkit.Got(tx.Object("bank")).Get(numbered(account))))
	}
	content := testkit.Got(tx.ReadFile(fmt.Sprint("bank/", account)))
	amount := binary.BigEndian.Uint64(content)
	if !bytes.Equal(content[8:], testkit.Noise(amount, len(content)-8)) {
		panic("an account's file is not what was written")
	}
	return amount
}

func setBalance(t *testing.T, tx *coffer.Tx, account int, amount uint64) {
	encoded := binary.BigEndian.AppendUint64(nil, amount)
	if account%2 == 0 {
		testkit.Must(t, testkit.Got(tx.Create("bank", nil)).Put(numbered(account), encoded))
	} else {
		testkit.Must(t, tx.WriteFile(fmt.Sprint("bank/", account), append(encoded, testkit.Noise(amount, 1<<(amount%18))...), 0o644))
	}
}

// audit checks the total in the current state and in every snapshot, and
// returns the number of transfers.
func audit(t *testing.T, db *coffer.DB) (transfers int64) {
	view(t, db, func(tx *coffer.Tx) {
		states := []*coffer.Tx{tx}
		for _, s := range testkit.Got(tx.Snapshots()) {
			states = append(states, testkit.Got(tx.At(s.Ref())))
		}
		for _, state := range states {
			var total uint64
			for account := range accounts {
				total += balance(state, account)
			}
			if total != bankTotal {
				t.Fatalf("the accounts add up to %d", total)
			}
		}
		transfers = testkit.Got(testkit.Got(tx.Object("bank")).Info()).Depth
	})
	return transfers
}

func transfer(t *testing.T, db *coffer.DB) (transfers int64) {
	update(t, db, func(tx *coffer.Tx) {
		from, to := rand.IntN(accounts), rand.IntN(accounts)
		amount := rand.Uint64N(balance(tx, from) + 1)
		setBalance(t, tx, from, balance(tx, from)-amount)
		setBalance(t, tx, to, balance(tx, to)+amount)
		// These make folds repack leaves, in several steps.
		ballast := testkit.Got(tx.Create("ballast", nil))
		for range 50 {
			testkit.Must(t, ballast.Put(numbered(rand.IntN(2000)), testkit.Noise(amount, 200)))
		}
		bank := testkit.Got(tx.Object("bank"))
		testkit.Must(t, bank.PushItem(amount))
		if transfers = testkit.Got(bank.Info()).Depth; transfers%50 == 0 {
			testkit.Got(tx.CreateSnapshot(""))
			testkit.Got(tx.PruneSnapshots(coffer.Retention{Last: 2}))
		}
	})
	return transfers
}

// work plays a role until it is killed, and prints each number of transfers
// that it has seen committed.
func work(t *testing.T, role, path string) {
	for deadline := time.Now().Add(10 * time.Minute); time.Now().Before(deadline); {
		db := testkit.Got(coffer.Open(path, &coffer.Options{CacheSize: 1 << 20, ReadOnly: role == "reader"}))
		for range 1 + rand.IntN(100) {
			switch role {
			case "writer":
				fmt.Println(transfer(t, db))
			case "reader":
				fmt.Println(audit(t, db))
			default:
				testkit.Must(t, db.Compact(context.Background(), nil))
				fmt.Println(audit(t, db))
				time.Sleep(20 * time.Millisecond)
			}
		}
		testkit.Must(t, db.Close())
	}
}

type worker struct {
	cmd     *exec.Cmd
	working chan struct{} // closed by its first report
	ended   sync.WaitGroup
	output  bytes.Buffer
}

func startWorker(t *testing.T, role, path string, seen *atomic.Int64) *worker {
	w := &worker{cmd: exec.Command(os.Args[0], "-test.run=^TestKill$"), working: make(chan struct{})}
	w.cmd.Env = append(os.Environ(), "COFFER_TEST_ROLE="+role, "COFFER_TEST_PATH="+path)
	lines := bufio.NewScanner(testkit.Got(w.cmd.StdoutPipe()))
	w.cmd.Stderr = w.cmd.Stdout
	testkit.Must(t, w.cmd.Start())
	w.ended.Go(func() {
		started := sync.OnceFunc(func() { close(w.working) })
		defer started()
		for lines.Scan() {
			n, err := strconv.ParseInt(lines.Text(), 10, 64)
			if started(); err != nil {
				fmt.Fprintln(&w.output, lines.Text())
			}
			for old := seen.Load(); n > old && !seen.CompareAndSwap(old, n); old = seen.Load() {
			}
		}
	})
	return w
}

func (w *worker) kill(t *testing.T) {
	_ = w.cmd.Process.Kill() // if it has ended, its status says so
	w.ended.Wait()
	_ = w.cmd.Wait()
	if status := w.cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signal() != syscall.SIGKILL || w.output.Len() > 0 {
		t.Errorf("a worker ended with %v:\n%s", w.cmd.ProcessState, w.output.String())
	}
}

func TestKill(t *testing.T) {
	if role := os.Getenv("COFFER_TEST_ROLE"); role != "" {
		work(t, role, os.Getenv("COFFER_TEST_PATH"))
		return
	}
	db, path := openTest(t, &coffer.Options{Timeout: time.Minute})
	update(t, db, func(tx *coffer.Tx) {
		for account := range accounts {
			setBalance(t, tx, account, bankTotal/accounts)
		}
	})
	var seen atomic.Int64
	roles := []string{"writer", "writer", "reader", "compactor"}
	workers := make([]*worker, len(roles))
	for i, role := range roles {
		workers[i] = startWorker(t, role, path, &seen)
	}
	defer func() {
		for _, w := range workers {
			w.kill(t)
		}
	}()
	rng := rand.New(rand.NewPCG(1, 1))
	kills := testkit.Rounds(40, 1000)
	for round := 0; round < kills && !t.Failed(); round++ {
		i := rng.IntN(len(workers))
		if rng.IntN(4) > 0 { // otherwise it may die while it opens the file
			<-workers[i].working
		}
		time.Sleep(time.Duration(rng.IntN(20_000)) * time.Microsecond)
		workers[i].kill(t)
		workers[i] = startWorker(t, roles[i], path, &seen)
		if committed, transfers := seen.Load(), audit(t, db); transfers < committed {
			t.Fatalf("round %d: %d transfers are there, but %d were committed", round, transfers, committed)
		}
		if round%20 == 0 {
			checkWhole(t, db)
		}
	}
	t.Logf("%d kills, %d transfers, %d files in the directory", kills, transfer(t, db), len(testkit.Got(os.ReadDir(filepath.Dir(path)))))
}
