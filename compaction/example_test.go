package compaction_test

import (
	"fmt"

	"github.com/winnowdb/winnow/compaction"
	"github.com/winnowdb/winnow/kv"
)

// A planner needs only a description of the tables. Here a flushed table
// overlaps one of the two in the last level.
func Example() {
	table := func(id uint64, start, end string) compaction.Table {
		bounds := kv.Range{Start: []byte(start), End: []byte(end)}
		return compaction.Table{ID: id, Bounds: bounds, Size: 8 << 20, Entries: 50_000, Keys: 50_000}
	}
	planner := compaction.Planner{
		MemtableSize: 16 << 20, TableSize: 8 << 20, Calm: true,
		Tree: compaction.Tree{
			{Level: 0, Tables: []compaction.Table{table(3, "p", "t")}},
			{Level: compaction.LastLevel, Tables: []compaction.Table{table(1, "a", "m"), table(2, "m", "z")}},
		},
	}
	for job := range planner.Jobs() {
		for _, run := range job.Inputs {
			for _, t := range run.Tables {
				fmt.Printf("merge table %d of level %d into level %d\n", t.ID, run.Level, job.Level)
			}
		}
	}
	// Output:
	// merge table 3 of level 0 into level 6
	// merge table 2 of level 6 into level 6
}

// Small runs get rich filters, at little cost to the large one.
func ExampleAllot() {
	fmt.Printf("%.1f\n", compaction.Allot([]int64{10_000, 100_000, 1_000_000}, 10))
	// Output: [19.1 14.3 9.5]
}

// A snapshot at 5 keeps the version that it sees, beside the newest.
func ExampleRules_Keep() {
	versions := func(yield func(*kv.Entry) bool) {
		for _, seq := range []kv.Seq{9, 7, 4, 2} {
			if !yield(&kv.Entry{Key: []byte("wheat"), Seq: seq}) {
				return
			}
		}
	}
	rules := compaction.Rules{Snapshots: []kv.Seq{5}}
	for e := range rules.Keep(versions, nil) {
		fmt.Printf("%s at %d\n", e.Key, e.Seq)
	}
	// Output:
	// wheat at 9
	// wheat at 4
}
