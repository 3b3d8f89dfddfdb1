package compaction

import "slices"

// Levels only overflow when data is added. The jobs here give space back when it
// is deleted or expires, even if nothing more is ever written.

const (
	// A job is worthwhile if it frees this fraction of the bytes that it reads.
	calmPayoff = 8
	busyPayoff = 2
	// rangeTombstoneBytes is what being rid of a range tombstone is worth in
	// itself: each takes memory, and a little of every read's time.
	rangeTombstoneBytes = 1 << 10
)

// dropDead removes the tables that no reader can get anything from.
func (p *Planner) dropDead() *Job {
	var dead Tree
	for _, run := range p.Tree {
		found := Run{Level: run.Level}
		for _, t := range run.Tables {
			if t.Dead {
				found.Tables = append(found.Tables, t)
			}
		}
		if len(found.Tables) > 0 {
			dead = append(dead, found)
		}
	}
	if len(dead) == 0 {
		return nil
	}
	return &Job{Action: Drop, Reason: "dead", Inputs: dead}
}

// collectGarbage offers jobs that take tombstones and expired values toward the
// last level, where they and what they hide are dropped. The deepest come first:
// they need the least spare disk. It returns false if offer does.
func (p *Planner) collectGarbage(offer func(*Job) bool) bool {
	const reason = "garbage"
	payoff := int64(busyPayoff)
	if p.Calm {
		payoff = calmPayoff
	}
	var level0Garbage int64
	for i, run := range slices.Backward(p.Tree) {
		for _, t := range run.Tables {
			var job *Job
			switch garbage := p.garbage(t); {
			case run.Level == 0:
				level0Garbage += garbage
			case run.Level == LastLevel:
				if p.worthRewriting(t) {
					job = p.rewrite(reason, Tree{{LastLevel, []Table{t}}}, LastLevel)
				}
			case garbage == 0:
			case t.ExpiredBytes*4 >= t.Size || garbage*payoff >= t.Size+p.Tree[i+1:].within(t.Bounds).bytes:
				job = p.pushDown(reason, run.Level, t)
			}
			if !offer(job) {
				return false
			}
		}
	}
	if level0Garbage > 0 {
		if own, under := p.level0Merge(); level0Garbage*payoff >= own.bytes+under.bytes {
			return offer(p.mergeLevel0(reason))
		}
	}
	return true
}

// garbage estimates the bytes that taking t to the last level would free.
func (p *Planner) garbage(t Table) int64 {
	if p.pinned(t) {
		return t.ExpiredBytes
	}
	tombstoneBytes := int64(float64(t.Size) * float64(t.Tombstones) / float64(max(t.Entries, 1)))
	return t.ExpiredBytes + t.CoveredBytes + tombstoneBytes + t.RangeTombstones*rangeTombstoneBytes
}

// worthRewriting judges a table of the last level. Tombstones and old versions
// are only there because a snapshot needed them at the time.
func (p *Planner) worthRewriting(t Table) bool {
	if t.ExpiredBytes > 0 && t.ExpiredBytes*4 >= t.Size {
		return true
	}
	dead := t.Tombstones + t.Entries - t.Keys
	return !p.pinned(t) && (t.RangeTombstones > 0 || dead > 0 && (p.Calm || dead*calmPayoff >= t.Entries))
}

// pinned reports whether a snapshot may still need what t's entries hide.
func (p *Planner) pinned(t Table) bool { return len(p.Snapshots) > 0 && p.Snapshots[0] < t.MaxSeq }

// WorthFlushing reports whether a memtable, described as a table, should be
// flushed before it is full for the sake of the space that it would free.
func (p *Planner) WorthFlushing(memtable Table) bool {
	store := memtable.Size
	for _, run := range p.Tree {
		store += sum(run.Tables).bytes
	}
	// A sliver is never worth a flush, and a quarter of a memtable always is.
	return p.garbage(memtable) > min(max(store/calmPayoff, p.MemtableSize/512), p.MemtableSize/4)
}
