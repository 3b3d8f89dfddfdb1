package winnow_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/winnowdb/winnow"
	"github.com/winnowdb/winnow/vfs"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// openWith returns a store in memory that holds each key as its own value.
func openWith(opts winnow.Options, keys ...string) *winnow.DB {
	if opts.FS == nil {
		opts.FS = vfs.NewMem()
	}
	db, err := winnow.Open("store", &opts)
	check(err)
	for _, key := range keys {
		check(db.Put([]byte(key), []byte(key)))
	}
	return db
}

func printKeys(it *winnow.Iterator) {
	for key := range it.All() {
		fmt.Printf("%s\n", key)
	}
	check(it.Close())
}

func Example() {
	db, err := winnow.Open("store", &winnow.Options{FS: vfs.NewMem()}) // with nil options, on disk
	check(err)
	check(db.Put([]byte("crop/wheat"), []byte("12 t")))

	value, err := db.Get([]byte("crop/wheat"))
	check(err)
	fmt.Printf("%s\n", value)
	_, err = db.Get([]byte("crop/rye"))
	fmt.Println(errors.Is(err, winnow.ErrNotFound))
	check(db.Close())
	// Output:
	// 12 t
	// true
}

func ExampleDB_NewIterator() {
	db := openWith(winnow.Options{}, "crop/barley", "crop/wheat", "tool/sieve")
	it := db.NewIterator(winnow.Prefix([]byte("crop/")))
	for key := range it.Backward() {
		fmt.Printf("%s\n", key)
	}
	check(it.Close()) // reports any failure of the scan
	check(db.Close())
	// Output:
	// crop/wheat
	// crop/barley
}

func ExampleDB_Apply() {
	db := openWith(winnow.Options{}, "field/wheat")
	var move winnow.Batch
	move.Delete([]byte("field/wheat"))
	move.Put([]byte("barn/wheat"), nil)
	check(db.Apply(&move))
	printKeys(db.NewIterator(winnow.Range{}))
	check(db.Close())
	// Output: barn/wheat
}

func ExampleDB_View() {
	db := openWith(winnow.Options{}, "wheat")
	check(db.View(func(before *winnow.Snapshot) error {
		check(db.Delete([]byte("wheat")))
		printKeys(before.NewIterator(winnow.Range{}))
		return nil
	}))
	check(db.Close())
	// Output: wheat
}

func ExampleDB_Explain() {
	db := openWith(winnow.Options{}, "barley", "wheat")
	check(db.Flush())
	trace, err := db.Explain([]byte("rye"))
	check(err)
	fmt.Print(trace)
	check(db.Close())
	// Output:
	// memtable: absent
	// L0 000002.sst: filtered
}

func ExampleDB_DeleteRange() {
	db := openWith(winnow.Options{}, "log/2024", "log/2025", "log/2026")
	check(db.DeleteRange(winnow.Range{Start: []byte("log/"), End: []byte("log/2026")}))
	printKeys(db.NewIterator(winnow.Range{}))
	check(db.Close())
	// Output: log/2026
}

func ExampleDB_PutTTL() {
	start := time.Now()
	var elapsed atomic.Int64 // the store also asks the time from its own goroutines
	db := openWith(winnow.Options{Clock: func() time.Time { return start.Add(time.Duration(elapsed.Load())) }})
	check(db.PutTTL([]byte("lease"), nil, time.Minute))
	fmt.Println(db.Has([]byte("lease")))
	elapsed.Store(int64(time.Minute))
	fmt.Println(db.Has([]byte("lease")))
	check(db.Close())
	// Output:
	// true <nil>
	// false <nil>
}

func ExampleDB_Update() {
	db := openWith(winnow.Options{})
	check(db.Put([]byte("sacks"), []byte("41")))
	increment := func(txn *winnow.Txn) error {
		value, err := txn.Get([]byte("sacks"))
		if err != nil {
			return err
		}
		n, err := strconv.Atoi(string(value))
		if err != nil {
			return err
		}
		return txn.Put([]byte("sacks"), []byte(strconv.Itoa(n+1)))
	}
	err := db.Update(increment)
	for errors.Is(err, winnow.ErrConflict) {
		err = db.Update(increment)
	}
	check(err)
	value, err := db.Get([]byte("sacks"))
	check(err)
	fmt.Printf("%s\n", value)
	check(db.Close())
	// Output: 42
}

func ExampleDB_MultiGet() {
	db := openWith(winnow.Options{}, "barley", "wheat")
	values, err := db.MultiGet([][]byte{[]byte("wheat"), []byte("rye")})
	check(err)
	fmt.Printf("%s %v\n", values[0], values[1] == nil)
	check(db.Close())
	// Output: wheat true
}

func ExampleDelimitedPrefix() {
	db := openWith(winnow.Options{Prefix: winnow.DelimitedPrefix('/', 1)}, "barn/wheat", "mill/flour")
	check(db.Compact(context.Background(), winnow.Range{}))
	printKeys(db.NewIterator(winnow.Prefix([]byte("field/"))))
	fmt.Println("tables skipped:", db.Stats().FilterSkips, "blocks read:", db.Stats().BlockReads)
	check(db.Close())
	// Output: tables skipped: 1 blocks read: 0
}

func ExampleDB_Checkpoint() {
	fs := vfs.NewMem()
	db := openWith(winnow.Options{FS: fs}, "before")
	check(db.Checkpoint("backup"))
	check(db.Put([]byte("after"), nil))

	backup, err := winnow.Open("backup", &winnow.Options{FS: fs, ReadOnly: true})
	check(err)
	printKeys(backup.NewIterator(winnow.Range{}))
	check(errors.Join(backup.Close(), db.Close()))
	// Output: before
}

func ExampleRepair() {
	fs := vfs.NewMem()
	db := openWith(winnow.Options{FS: fs}, "barley", "oats")
	check(db.Flush())
	lost := db.Tables()[0].Name
	check(db.Put([]byte("wheat"), nil))
	check(db.Close())
	check(fs.Remove("store/" + lost))

	report, err := winnow.Repair(context.Background(), "store", "saved", &winnow.Options{FS: fs})
	check(err)
	fmt.Printf("saved %d key; suspect: %q\n", report.Keys, report.Suspect)
	// Output: saved 1 key; suspect: [{"barley" "oats\x00"}]
}

func ExampleDB_Ingest() {
	db := openWith(winnow.Options{})
	check(db.Ingest(func(yield func(key, value []byte) bool) {
		for i := range 10_000 {
			if !yield(fmt.Appendf(nil, "row/%05d", i), []byte("...")) {
				return
			}
		}
	}))
	fmt.Println("entries:", db.Stats().TableEntries, "bytes logged:", db.Stats().LogBytes)
	check(db.Close())
	// Output: entries: 10000 bytes logged: 0
}
