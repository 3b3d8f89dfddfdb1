package wal_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/winnowdb/winnow/vfs"
	"github.com/winnowdb/winnow/wal"
)

// A crash cuts the last record short. Replay keeps the ones before it.
func Example() {
	fsys := vfs.NewMem()
	file, err := fsys.Create("log")
	if err != nil {
		log.Fatal(err)
	}
	w, err := wal.NewWriter(file)
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(w.Append([]byte("sow")), w.Append([]byte("reap")), w.Sync(), w.Append([]byte("thresh")), file.Close())
	if err != nil {
		log.Fatal(err)
	}

	if file, err = fsys.Open("log"); err != nil {
		log.Fatal(err)
	}
	r, err := wal.NewReader(file, w.Size()-1, "log") // all but the last byte
	if err != nil {
		log.Fatal(err)
	}
	record, err := r.Next()
	for ; err == nil; record, err = r.Next() {
		fmt.Printf("%s\n", record.Payload)
	}
	fmt.Println("torn:", errors.Is(err, wal.ErrTornTail))
	// Output:
	// sow
	// reap
	// torn: true
}
