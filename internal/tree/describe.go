package tree

import (
	"github.com/winnowdb/winnow/compaction"
	"github.com/winnowdb/winnow/kv"
)

// Describe returns the version as a compaction planner sees it.
func (v *Version) Describe(rules compaction.Rules) compaction.Tree {
	described := make(compaction.Tree, len(v.Runs))
	for i, run := range v.Runs {
		described[i] = compaction.Run{Level: run.Level, Tables: make([]compaction.Table, len(run.Tables))}
		for j, t := range run.Tables {
			props, tombstones := t.Reader.Properties(), t.Reader.RangeTombstones()
			// A table may have thousands of range tombstones, and an old estimate will do.
			t.coveredOnce.Do(func() {
				for k := range tombstones {
					t.covered += BytesIn(v.Runs[i+1:], tombstones[k].Range())
				}
			})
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

// HasExpiries reports whether time alone can turn some of the version into garbage.
func (v *Version) HasExpiries() bool {
	for _, run := range v.Runs {
		for _, t := range run.Tables {
			if len(t.Reader.Properties().Expiries) > 0 {
				return true
			}
		}
	}
	return false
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
