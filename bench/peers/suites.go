package main

import (
	"slices"
	"time"
)

// A suite is a set of jobs and the table made of their measurements.
type suite struct {
	name, title string
	rounds      int
	jobs        []job
	rows        []rowSpec
}

// A rowSpec describes one line of a table. Lower is better in all of them.
type rowSpec struct {
	metric string // job/workload.quantity
	label  string
	unit   unit
	target float64 // for Winnow's lead; 0 is none
	// fallback is the metric shown for an engine that lacks the first.
	fallback string
}

func row(metric, label string, u unit, target float64) rowSpec {
	return rowSpec{metric: metric, label: label, unit: u, target: target}
}

func (r rowSpec) or(fallback string) rowSpec {
	r.fallback = fallback
	return r
}

const valueSize = 100

func mainSuite(keys int, d time.Duration) suite {
	return suite{
		name: "main", rounds: 3,
		title: count(keys) + " random 16-byte keys, 100-byte values",
		jobs: []job{
			newJob("main", "batch", keys, d, "absent", "absent-seek", "present", "present-2", "hot", "scan", "seek", "mixed"),
			newJob("main", "puts", keys, d),
			newJob("main", "synced", keys, d),
		},
		rows: []rowSpec{
			row("main/absent.time", "Get, absent key", nanoseconds, 4),
			row("main/absent-seek.time", "Get, absent key; Pebble by prefix seek", nanoseconds, 1).or("main/absent.time"),
			row("main/absent.reads", "File reads per 1,000 absent keys", number, 5),
			row("main/absent-seek.reads", "File reads per 1,000; Pebble by prefix seek", number, 1).or("main/absent.reads"),
			row("main/present.time", "Get, present key", nanoseconds, 1.6),
			row("main/present-2.time", "Get, present key, 2 goroutines", nanoseconds, 1.6),
			row("main/hot.time", "Get, 2,000 hot keys", nanoseconds, 2.5),
			row("main/scan.time", "Full scan, per entry", nanoseconds, 2),
			row("main/seek.time", "Seek and 50 Next", nanoseconds, 1.6),
			row("main/mixed.time", "Half Get, half Put, Zipfian", nanoseconds, 1.6),
			row("main/puts.time", "Single Puts, NoSync", nanoseconds, 1.3),
			row("main/batch.time", "Batches of 1,000, per entry", nanoseconds, 1.5),
			row("main/synced.time", "Synced Puts, 8 goroutines", nanoseconds, 1),
			row("main/puts.p999", "p99.9 of single Puts", nanoseconds, 1),
			row("main/puts.amplification", "Write amplification, single Puts", number, 1),
			row("main/batch.amplification", "Write amplification, batches", number, 1),
			row("main/batch.disk", "Disk size", byteCount, 1),
			row("main/puts.rss", "Peak RSS, single Puts", byteCount, 1),
			row("main/batch.rss", "Peak RSS, batches and all reads", byteCount, 1),
			row("main/puts.max", "Slowest single Put", nanoseconds, 0),
			row("main/puts.settle", "Settling after single Puts", nanoseconds, 0),
			row("main/batch.settle", "Settling after batches", nanoseconds, 0),
			row("main/puts.total", "Single Puts with settling, per entry", nanoseconds, 0),
			row("main/batch.total", "Batches with settling, per entry", nanoseconds, 0),
			row("main/batch.open", "Open", nanoseconds, 0),
		},
	}
}

func newJob(name, load string, keys int, d time.Duration, workloads ...string) job {
	return job{Name: name, Load: load, Keys: keys, ValueSize: valueSize, Duration: d, Workloads: workloads}
}

// extraSuite runs other mixes and other data, on smaller stores and for half
// the time, to show that a lead does not depend on the main suite's keys.
func extraSuite(keys int, d time.Duration, wordsFile string) suite {
	d /= 2
	reads := []string{"absent", "present", "seek"}
	// YCSB's own order, which leaves the two that insert for last.
	mixes := newJob("ycsb", "batch", keys/2, d, "ycsb-a", "ycsb-b", "ycsb-c", "ycsb-f", "ycsb-d", "ycsb-e")
	sorted := newJob("sorted", "sorted", keys/2, d)
	prefixed := newJob("prefix", "batch", keys/4, d, reads...)
	prefixed.Prefix = sharedPrefix
	words := newJob("words", "batch", keys, d, reads...)
	words.Words = wordsFile
	large := newJob("large", "batch", keys/64, d, reads...)
	large.ValueSize = 4 << 10

	return suite{
		name: "extra", rounds: 3,
		title: "Other mixes and other data; YCSB and the sorted load have " + count(keys/2) + " keys",
		jobs:  []job{mixes, sorted, prefixed, words, large},
		rows: slices.Concat([]rowSpec{
			row("ycsb/ycsb-a.time", "YCSB A: 50% update", nanoseconds, 1),
			row("ycsb/ycsb-b.time", "YCSB B: 5% update", nanoseconds, 1),
			row("ycsb/ycsb-c.time", "YCSB C: read only", nanoseconds, 1),
			row("ycsb/ycsb-d.time", "YCSB D: read latest", nanoseconds, 1),
			row("ycsb/ycsb-e.time", "YCSB E: short scans", nanoseconds, 1),
			row("ycsb/ycsb-f.time", "YCSB F: read-modify-write", nanoseconds, 1),
			row("sorted/sorted.time", "Sorted load, per entry", nanoseconds, 1),
			row("sorted/sorted.settle", "Sorted load: settling", nanoseconds, 0),
			row("sorted/sorted.amplification", "Sorted load: write amplification", number, 0),
		}, dataRows("prefix", "48-byte shared prefix"), dataRows("words", "Words"), dataRows("large", "4 KiB values")),
	}
}

func dataRows(job, label string) []rowSpec {
	return []rowSpec{
		row(job+"/batch.time", label+": load, per entry", nanoseconds, 1),
		row(job+"/batch.settle", label+": settling", nanoseconds, 0),
		row(job+"/absent.time", label+": Get, absent", nanoseconds, 1),
		row(job+"/present.time", label+": Get, present", nanoseconds, 1),
		row(job+"/seek.time", label+": Seek and 50 Next", nanoseconds, 1),
	}
}

const scaleFactor = 10

// scaleSuite has Winnow alone run its job at two sizes.
func scaleSuite(keys int, d time.Duration) suite {
	return suite{
		name: "scale", rounds: 1,
		title: "Winnow with ten times the keys",
		jobs:  []job{newJob("scale", "batch", keys, d, "absent", "present", "hot", "scan", "seek")},
		rows: []rowSpec{
			row("scale/batch.levels", "Levels in use", number, 0),
			row("scale/batch.resident", "Filters and indexes", byteCount, 0),
			row("scale/batch.heap", "Live heap after Open", byteCount, 0),
			row("scale/batch.rss", "Peak RSS", byteCount, 0),
			row("scale/batch.open", "Open", nanoseconds, 0),
			row("scale/batch.disk", "Disk size", byteCount, 0),
			row("scale/batch.time", "Batches of 1,000, per entry", nanoseconds, 0),
			row("scale/batch.settle", "Settling", nanoseconds, 0),
			row("scale/batch.amplification", "Write amplification", number, 0),
			row("scale/absent.time", "Get, absent key", nanoseconds, 0),
			row("scale/absent.reads", "File reads per 1,000 absent keys", number, 0),
			row("scale/present.time", "Get, present key", nanoseconds, 0),
			row("scale/present.reads", "File reads per 1,000 present keys", number, 0),
			row("scale/hot.time", "Get, 2,000 hot keys", nanoseconds, 0),
			row("scale/scan.time", "Full scan, per entry", nanoseconds, 0),
			row("scale/seek.time", "Seek and 50 Next", nanoseconds, 0),
		},
	}
}

// only returns the job cut down to the named workloads, and whether anything is
// left. The name of the job or of its load selects more: all of it, or the load.
func (j job) only(names []string) (job, bool) {
	if len(names) == 0 || slices.Contains(names, j.Name) {
		return j, true
	}
	j.Workloads = slices.DeleteFunc(slices.Clone(j.Workloads), func(w string) bool { return !slices.Contains(names, w) })
	return j, len(j.Workloads) > 0 || slices.Contains(names, j.Load)
}
