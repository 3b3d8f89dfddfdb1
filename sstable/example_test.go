package sstable_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/kv"
	"github.com/winnowdb/winnow/sstable"
)

// A lookup asks the filter first, and reads a block only if it says "maybe".
func Example() {
	var file bytes.Buffer
	w := sstable.NewWriter(&file, sstable.WriterOptions{Filter: filter.BloomPolicy(10)})
	for _, pair := range [][2]string{{"barley", "spring"}, {"oats", "spring"}, {"wheat", "autumn"}} {
		if err := w.Add(&kv.Entry{Key: []byte(pair[0]), Value: []byte(pair[1])}); err != nil {
			log.Fatal(err)
		}
	}
	if err := w.Finish(); err != nil {
		log.Fatal(err)
	}

	r, err := sstable.Open(bytes.NewReader(file.Bytes()), int64(file.Len()), sstable.ReaderOptions{Name: "grains.sst"})
	if err != nil {
		log.Fatal(err)
	}
	var reads sstable.Reads
	it := r.NewIterator(sstable.IteratorOptions{Reads: &reads})
	for _, key := range [][]byte{[]byte("rye"), []byte("wheat")} {
		if !r.Filter().MayContain(key) {
			fmt.Printf("%s: ruled out, blocks read: %d\n", key, reads.Blocks)
		} else if e := it.Find(key, kv.MaxSeq); e != nil {
			fmt.Printf("%s: %s, blocks read: %d\n", key, e.Value, reads.Blocks)
		}
	}
	if err := it.Err(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// rye: ruled out, blocks read: 0
	// wheat: autumn, blocks read: 1
}
