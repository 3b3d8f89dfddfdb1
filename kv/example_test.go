package kv_test

import (
	"fmt"
	"time"

	"github.com/winnowdb/winnow/kv"
)

// An expiring entry holds a value until its time, and then acts as a tombstone.
func Example() {
	noon := time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)
	e := kv.Entry{Kind: kv.KindExpiring, Key: []byte("token"), Value: []byte("x7"), Seq: 1, Expiry: noon.UnixNano()}

	fmt.Println("a second before:", e.Live(noon.Add(-time.Second).UnixNano()))
	fmt.Println("at noon:", e.Live(noon.UnixNano()))
	// Output:
	// a second before: true
	// at noon: false
}
