package filter_test

import (
	"fmt"
	"log"

	"github.com/winnowdb/winnow/filter"
)

// A filter in front of a slow lookup answers for most of the keys that are not
// there, and the lookup settles the rest.
func Example_preCheck() {
	accounts := map[string]bool{} // stands for a database
	taken, err := filter.NewBloom(10_000, 0.01)
	if err != nil {
		log.Fatal(err)
	}
	for i := range 10_000 {
		name := fmt.Sprint("user", 10*i)
		accounts[name] = true
		taken.Add([]byte(name))
	}

	const requests = 100_000
	queries, found := 0, 0
	for i := range requests {
		name := fmt.Sprint("user", i)
		if !taken.MayContain([]byte(name)) {
			continue
		}
		queries++
		if accounts[name] {
			found++
		}
	}
	fmt.Printf("found %d names with %d queries, and saved %d\n", found, queries, requests-queries)
	// Output: found 10000 names with 10925 queries, and saved 89075
}

// A crawler cannot know how many pages it will meet, so its seen-set grows. A
// false positive here is a page never fetched, so the rate is low.
func Example_crawler() {
	const pages = 50_000
	linksOn := func(page int) []int { return []int{0, page / 2, (2*page + 1) % pages, (2*page + 2) % pages} }
	url := func(page int) []byte { return fmt.Append(nil, "https://example.com/articles/", page) }

	seen, err := filter.NewScalable(1000, 0.0001)
	if err != nil {
		log.Fatal(err)
	}
	seen.Add(url(0))
	fetched, skipped := 0, 0
	for queue := []int{0}; len(queue) > 0; queue = queue[1:] {
		fetched++
		for _, link := range linksOn(queue[0]) {
			if seen.TestAndAdd(url(link)) {
				skipped++
			} else {
				queue = append(queue, link)
			}
		}
	}
	fmt.Printf("fetched %d of %d pages, and saved %d fetches with %d KiB\n", fetched, pages, skipped, seen.Stats().Bits/8/1024)
	// Output: fetched 49997 of 50000 pages, and saved 149992 fetches with 192 KiB
}

// To join tables on two machines, one sends a filter of its keys, and the other
// sends back only the rows that may match.
func Example_semiJoin() {
	var customers [][]byte // the few that the query selects
	for id := 0; id < 100_000; id += 50 {
		customers = append(customers, fmt.Append(nil, "customer", id))
	}
	built, err := filter.BuildFuse(customers, 0.005)
	if err != nil {
		log.Fatal(err)
	}
	message, err := built.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}

	// On the machine with the orders:
	wanted, err := filter.Decode(message)
	if err != nil {
		log.Fatal(err)
	}
	const orders = 200_000
	sent := 0
	for order := range orders {
		if wanted.MayContain(fmt.Append(nil, "customer", order%100_000)) {
			sent++
		}
	}
	fmt.Printf("a filter of %d bytes kept %d of %d rows off the network\n", len(message), orders-sent, orders)
	// Output: a filter of 2124 bytes kept 195042 of 200000 rows off the network
}

// As in PostgreSQL's bloom index, each row gets a tiny filter of its columns'
// values. One index then serves equality tests on any set of columns: a row can
// match only if its signature has every bit of the query's.
func Example_rowSignature() {
	type row [4]int
	bitsOf := func(column, value int) (signature uint64) {
		for bit := range filter.Probes(filter.Hash(fmt.Append(nil, column, "=", value)), 64, 4) {
			signature |= 1 << bit
		}
		return signature
	}

	table := make([]row, 50_000)
	index := make([]uint64, len(table))
	for i := range table {
		table[i] = row{i % 97, i % 101, i % 103, i % 107}
		for column, value := range table[i] {
			index[i] |= bitsOf(column, value)
		}
	}

	query := bitsOf(1, 20) | bitsOf(3, 33) // column 1 is 20 and column 3 is 33
	read, matched := 0, 0
	for i, signature := range index {
		if signature&query != query {
			continue
		}
		read++
		if table[i][1] == 20 && table[i][3] == 33 {
			matched++
		}
	}
	fmt.Printf("read %d rows to find %d, and skipped %d\n", read, matched, len(table)-read)
	// Output: read 9 rows to find 4, and skipped 49991
}

func ExampleSize() {
	m, k, err := filter.Size(10_000_000, 0.01)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d bits, %d probes, %.2f%%\n", m, k, 100*filter.FalsePositiveRate(m, 10_000_000, k))
	// Output: 95850624 bits, 7 probes, 1.00%
}
