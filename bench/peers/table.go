package main

import (
	"fmt"
	"slices"
	"strings"
)

// A table is a suite's result, as it is printed and saved.
type table struct {
	Title   string   `json:"title"`
	Rounds  int      `json:"rounds"`
	Columns []string `json:"columns"`
	// Rivals are the columns that Winnow's lead is taken over.
	Rivals []string `json:"rivals,omitempty"`
	// Growth says to show the second column's ratio to the first.
	Growth bool       `json:"growth,omitempty"`
	Rows   []tableRow `json:"rows"`
	Notes  []string   `json:"notes,omitempty"`
}

type tableRow struct {
	Metric string          `json:"metric"`
	Label  string          `json:"label"`
	Unit   unit            `json:"unit"`
	Cells  map[string]cell `json:"cells"`
	// Lead is the median of the Best rival over Winnow's.
	Best   string  `json:"best,omitempty"`
	Lead   float64 `json:"lead,omitempty"`
	Target float64 `json:"target,omitempty"`
}

type cell struct {
	Median  float64   `json:"median"`
	Samples []float64 `json:"samples"`
	Mark    string    `json:"mark,omitempty"` // of a note
}

func newCell(samples []float64) cell {
	sorted := slices.Sorted(slices.Values(samples))
	n := len(sorted)
	return cell{Median: (sorted[(n-1)/2] + sorted[n/2]) / 2, Samples: samples}
}

// spread is half the range of the samples, as a share of the median.
func (c cell) spread() float64 {
	if c.Median == 0 {
		return 0
	}
	return (slices.Max(c.Samples) - slices.Min(c.Samples)) / 2 / c.Median
}

// fill adds the rows for which something was measured.
func (t *table) fill(specs []rowSpec, all samples) {
	for _, spec := range specs {
		r := tableRow{Metric: spec.metric, Label: spec.label, Unit: spec.unit, Target: spec.target, Cells: map[string]cell{}}
		measured := false
		for _, column := range t.Columns {
			if values := all[column][spec.metric]; values != nil {
				r.Cells[column], measured = newCell(values), true
			} else if values := all[column][spec.fallback]; values != nil {
				r.Cells[column] = newCell(values)
			}
		}
		if measured {
			r.rank(t.Rivals)
			t.Rows = append(t.Rows, r)
		}
	}
}

func (r *tableRow) rank(rivals []string) {
	ours := r.Cells[subject].Median
	if ours == 0 {
		return
	}
	for _, name := range rivals {
		if c, ok := r.Cells[name]; ok && (r.Best == "" || c.Median/ours < r.Lead) {
			r.Best, r.Lead = name, c.Median/ours
		}
	}
}

const (
	markCapped    = "†"
	markCompacted = "‡"
	markMapped    = "§"
	// compactedBytes is more than any engine writes to its diagnostic log.
	compactedBytes = 1 << 20
)

// addEngineNotes marks the figures that are not what they seem.
func (t *table) addEngineNotes(all samples) {
	for _, e := range engines {
		for _, r := range t.Rows {
			c, ok := r.Cells[e.name]
			if !ok {
				if e.mapped && all[e.name] != nil && strings.HasSuffix(r.Metric, ".reads") {
					t.note("A dash: Badger and bbolt read through mmap, so the kernel sees no read calls to count.")
				}
				continue
			}
			mark, note := caveat(e, r.Metric, all[e.name])
			if mark != "" {
				c.Mark = mark
				r.Cells[e.name] = c
				t.note(mark + " " + note)
			}
		}
	}
}

func caveat(e engine, metric string, measured map[string][]float64) (mark, note string) {
	workload, quantity, _ := strings.Cut(metric, ".")
	written := measured[workload+".compacted"]
	switch {
	case e.mapped && quantity == "rss":
		return markMapped, "Includes the file pages that the engine has mapped, which the kernel can take back."
	case measured[workload+".capped"] != nil && quantity != "open":
		return markCapped, e.name + "'s random loads are stopped early, while its tree is small; " +
			"the rest goes in sorted and untimed, which leaves its pages half full."
	case written != nil && newCell(written).Median > compactedBytes:
		return markCompacted, "These reads set off compactions, whose time and file reads are in the figure."
	}
	return "", ""
}

func (t *table) note(text string) {
	if !slices.Contains(t.Notes, text) {
		t.Notes = append(t.Notes, text)
	}
}

func (t table) ranked() bool {
	return slices.ContainsFunc(t.Rows, func(r tableRow) bool { return r.Best != "" })
}

func (r tableRow) verdict() string {
	switch {
	case r.Best == "" || r.Target == 0:
		return ""
	case r.Lead < r.Target:
		return fmt.Sprintf("%g× **missed**", r.Target)
	}
	return fmt.Sprintf("%g× met", r.Target)
}
