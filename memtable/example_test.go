package memtable_test

import (
	"fmt"

	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/kv"
	"github.com/winnowdb/winnow/memtable"
)

// A table keeps every version, so it can be read as of any write.
func Example() {
	table := memtable.New()
	table.Add(&kv.Entry{Seq: 1, Key: []byte("wheat"), Value: []byte("sown")})
	table.Add(&kv.Entry{Seq: 2, Key: []byte("barley"), Value: []byte("sown")})
	table.Add(&kv.Entry{Seq: 3, Key: []byte("wheat"), Value: []byte("reaped")})

	key := []byte("wheat")
	if e, ok := table.Get(key, filter.Hash(key), 2); ok {
		fmt.Printf("as of 2, wheat is %s\n", e.Value)
	}
	it := table.NewIterator(kv.MaxSeq)
	for e := it.SeekGE(nil); e != nil; e = it.Next() {
		fmt.Printf("now, %s is %s\n", e.Key, e.Value)
	}
	// Output:
	// as of 2, wheat is sown
	// now, barley is sown
	// now, wheat is reaped
}
