package compaction

import (
	"slices"

	"github.com/winnowdb/winnow/kv"
)

// maxOverlapTables bounds how many tables' worth of the next level one output
// may span, and so the size of the job that will later move it down.
const maxOverlapTables = 25

// Action is what a job does with its inputs.
type Action int

// The actions.
const (
	Merge Action = iota // rewrite them as one run in the job's level
	Move                // put them in the job's level as they are
	Drop                // remove them unread
)

// Job is one step of compaction.
type Job struct {
	Action Action
	Reason string // for logs
	Inputs Tree
	Level  int // of the outputs

	// For Merge:
	Bottom     bool     // no older run has keys in the inputs' range
	BitsPerKey float64  // for the outputs' filters; 0 if there is no budget
	Cuts       [][]byte // keys that no output should straddle
}

// merge returns the job that merges inputs into a deeper level, together with
// the tables that they overlap there.
func (p *Planner) merge(reason string, inputs Tree, level int) *Job {
	run := p.Tree.level(level)
	from, to := overlapping(run, inputs.bounds())
	// Small neighbours come along, or appends and frequent flushes would leave
	// ever more of them.
	for room := p.TableSize; from > 0 && p.small(run[from-1].Size) && room > 0; from-- {
		room -= run[from-1].Size
	}
	for room := p.TableSize; to < len(run) && p.small(run[to].Size) && room > 0; to++ {
		room -= run[to].Size
	}
	if from < to {
		inputs = append(slices.Clip(inputs), Run{level, run[from:to]})
	}
	return p.rewrite(reason, inputs, level)
}

// rewrite returns the job that rewrites exactly these inputs into a level.
func (p *Planner) rewrite(reason string, inputs Tree, level int) *Job {
	bounds, below := inputs.bounds(), p.Tree.below(level)
	return &Job{
		Action: Merge, Reason: reason, Inputs: inputs, Level: level,
		Bottom:     below.within(bounds).tables == 0,
		BitsPerKey: p.levelBits(level),
		Cuts:       p.cuts(below, bounds),
	}
}

func (p *Planner) cuts(below Tree, bounds kv.Range) (cuts [][]byte) {
	if len(below) == 0 {
		return nil
	}
	from, to := overlapping(below[0].Tables, bounds)
	var spanned int64
	for _, t := range below[0].Tables[from:to] {
		if spanned += t.Size; spanned > maxOverlapTables*p.TableSize {
			cuts, spanned = append(cuts, t.Bounds.Start), t.Size
		}
	}
	return cuts
}

// pushDown returns the job that takes one table a level down. If nothing is in
// its way there, it moves without being rewritten.
func (p *Planner) pushDown(reason string, level int, t Table) *Job {
	inputs := Tree{{level, []Table{t}}}
	if from, to := overlapping(p.Tree.level(level+1), t.Bounds); from == to && !p.small(t.Size) {
		return &Job{Action: Move, Reason: reason, Inputs: inputs, Level: level + 1}
	}
	return p.merge(reason, inputs, level+1)
}

// mergeLevel0 returns the job that empties level 0, which must have a run.
func (p *Planner) mergeLevel0(reason string) *Job {
	return p.merge(reason, p.Tree.level0(), p.baseLevel())
}

func (p *Planner) small(size int64) bool { return size < min(p.TableSize, p.MemtableSize)/8 }
