package bench_test

import (
	"context"
	"fmt"
	"log"

	"github.com/winnowdb/winnow/bench"
	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/vfs"
)

func ExampleRun() {
	report, err := bench.Run(context.Background(), bench.Config{
		Settings:  []bench.Setting{{Filter: filter.NoFilter()}, {Filter: filter.BloomPolicy(10)}},
		Keys:      10_000,
		ValueSize: 100,
		Lookups:   1000,
		FS:        vfs.NewMem(),
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range report.Results {
		fmt.Printf("%s: %d levels, %.1f reads for an absent key\n", r.Filter, len(r.Runs), r.WastedReads)
	}
	// Output:
	// none: 3 levels, 3.0 reads for an absent key
	// bloom(10): 3 levels, 0.0 reads for an absent key
}
