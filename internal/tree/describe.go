package tree

import (
	"github.com/winnowdb/winnow/compaction"
	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
	"github.com/winnowdb/winnow/sstable"
)

// Describe returns the version as a compaction planner sees it.
func (v *Version) Describe(rules compaction.Rules) compaction.Tree {
	described := make(compaction.Tree, len(v.Runs))
	for i, run := range v.Runs {
		described[i] = compaction.Run{Level: run.Level, Tables: make([]compaction.Table, len(run.Tables))}
		for j, t := range run.Tables {
			props, tombstones := t.Reader.Properties(), t.Reader.RangeTombstones()
			t.coveredOnce.Do(func() { t.estimateCovered(v.Runs[i+1:]) }) // it takes long, and an old one will do
			described[i].Tables[j] = compaction.Table{
				ID: t.Num, Bounds: t.Bounds, Size: t.Size, MaxSeq: t.MaxSeq,
				Entries: props.Entries, Keys: props.Keys, Tombstones: props.Tombstones,
				RangeTombstones: int64(len(tombstones)),
				CoveredBytes:    t.covered,
				ExpiredBytes:    t.expiredBytes(rules.Now),
				Dead:            v.Deletions.Covers(t.Bounds, t.MaxSeq, rules.FirstReader(props.MinSeq)),
				BitsPerKey:      props.BitsPerKey,
				FilterBits:      int64(t.FilterStats.Bits),
			}
		}
	}
	return described
}

// Select returns the tables of a job's inputs, as runs.
func (v *Version) Select(inputs compaction.Tree) (runs []Run) {
	wanted := make(map[uint64]bool)
	for _, run := range inputs {
		for _, t := range run.Tables {
			wanted[t.ID] = true
		}
	}
	for _, run := range v.Runs {
		var tables []*Table
		for _, t := range run.Tables {
			if wanted[t.Num] {
				tables = append(tables, t)
			}
		}
		if len(tables) > 0 {
			runs = append(runs, NewRun(run.Level, tables))
		}
	}
	return runs
}

// BytesIn estimates how many bytes of runs hold keys in span.
func BytesIn(runs []Run, span kv.Range) (size int64) {
	for _, run := range runs {
		for _, t := range run.Overlapping(span) {
			size += t.Reader.SizeOf(span)
		}
	}
	return size
}

// HiddenOutliers estimates the bytes of the outsize values in runs that a newer
// table hides, given its bounds and a test for its keys that errs at fpRate. It
// asks about a sample, since there may be millions.
func HiddenOutliers(runs []Run, bounds kv.Range, fpRate float64, has func(key []byte) bool) int64 {
	const maxSample = 4096
	var tables []*Table
	count := 0
	for _, run := range runs {
		for _, t := range run.Overlapping(bounds) {
			tables, count = append(tables, t), count+len(t.outliers)
		}
	}
	var hidden, asked float64
	stride, i := count/maxSample+1, 0
	for _, t := range tables {
		for ; i < len(t.outliers); i += stride {
			block := t.outliers[i]
			if asked += float64(block.Size); keys.Contains(bounds, block.Limit) && has(block.Limit) {
				hidden += float64(block.Size)
			}
		}
		i -= len(t.outliers)
	}
	return int64(max(0, hidden-2*fpRate*asked)) * int64(stride)
}

// HasExpired reports whether any table is known to have values that have expired by now.
func (v *Version) HasExpired(now int64) bool {
	for _, run := range v.Runs {
		for _, t := range run.Tables {
			if t.expiredBytes(now) > 0 {
				return true
			}
		}
	}
	return false
}

// estimateCovered sets t.covered from the runs that are older than it.
func (t *Table) estimateCovered(older []Run) {
	tombstones := t.Reader.RangeTombstones()
	for i := range tombstones {
		t.covered += BytesIn(older, tombstones[i].Range())
	}
	if t.Filter != nil {
		t.covered += HiddenOutliers(older, t.Bounds, t.FilterStats.FPRate, t.Filter.MayContain)
	}
}

// findOutliers returns the blocks that hold a value far above the table's
// average. Deleting one frees much more than a count of tombstones would suggest.
func findOutliers(r *sstable.Reader, size int64) (outliers []sstable.Part) {
	average := size / max(r.Properties().Entries, 1)
	for _, part := range r.Layout() {
		if part.LimitIsKey && part.Size > 4*average {
			outliers = append(outliers, part)
		}
	}
	return outliers
}

// expiredBytes estimates, from below, how much of the file has expired.
func (t *Table) expiredBytes(now int64) (expired int64) {
	props := t.Reader.Properties()
	for _, point := range props.Expiries {
		if point.Time <= now {
			expired = int64(float64(t.Size) * float64(point.RawBytes) / float64(max(props.RawBytes, 1)))
		}
	}
	return expired
}
