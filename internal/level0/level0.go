// Package level0 holds the limits on level 0 that the planner and the write
// path must agree on. They are counts of runs.
package level0

const (
	// Calm is how many level 0 may keep when there is time to tidy up.
	Calm = 3
	// Full is how many it gathers under load before they are merged. Each merge
	// rewrites the whole level below, so fewer and larger merges write less;
	// filters keep the runs cheap for point reads meanwhile.
	Full = 12
	// Slow is where writes begin to be delayed, more with each run, so that they
	// settle at the pace of compaction and seldom come to Stop.
	Slow = 18
	// Stop is where writers wait.
	Stop = 28
)
