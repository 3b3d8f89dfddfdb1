package view

// A queue takes its first key and deletes it, over and over. Until compaction
// catches up, each seek would cross all the tombstones left by the ones before.
// So a cursor that has crossed a long stretch of dead keys leaves a note of it,
// and a later one that finds itself in that stretch leaps to its end.

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"

	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
)

const (
	maxGaps       = 1024
	maxGapKeySize = 1 << 10
	// longCrossing is how many dead entries a cursor passes between looks at the notes.
	longCrossing = 16
	// checksPerStep is how many later writes are worth checking to save one step.
	checksPerStep = 8
)

// Gaps is a store's notes of ranges with no live key. The zero Gaps is ready.
type Gaps struct {
	mu    sync.Mutex
	notes []gap // sorted and disjoint
}

// gap is a range that had no live key for a reader as of asOf at the time now.
type gap struct {
	kv.Range
	asOf  kv.Seq
	now   int64
	steps int // that crossing it takes
}

// search returns the index of the first note that ends after key.
func (g *Gaps) search(key []byte) int {
	return sort.Search(len(g.notes), func(i int) bool { return keys.Before(key, g.notes[i].End) })
}

func (g *Gaps) find(key []byte) (gap, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i := g.search(key); i < len(g.notes) && keys.Contains(g.notes[i].Range, key) {
		return g.notes[i], true
	}
	return gap{}, false
}

// add replaces the notes that overlap a new one. When there are too many, a random
// one goes: with the oldest, queues served in turn would each lose theirs just in time.
func (g *Gaps) add(note gap) {
	g.mu.Lock()
	defer g.mu.Unlock()
	from := g.search(note.Start)
	to := from
	for to < len(g.notes) && keys.Overlap(g.notes[to].Range, note.Range) {
		to++
	}
	if g.notes = slices.Replace(g.notes, from, to, note); len(g.notes) > maxGaps {
		i := rand.IntN(len(g.notes))
		g.notes = slices.Delete(g.notes, i, i+1)
	}
}

// crossing is one search for the next live key.
type crossing struct {
	steps int
	from  []byte // where it was when it became long; never nil after that
	known gap    // the last gap that it leapt
	saved int    // steps that leaps have saved
}

// step counts an entry, and reports whether it is time to look for a gap.
func (x *crossing) step() bool {
	x.steps++
	return x.steps%longCrossing == 0
}

func (x *crossing) long() bool { return x.from != nil }

// leap reports whether key is in a gap that holds for this cursor, and if so
// puts the gap in x.known. Writers never look at the notes; a reader narrows a
// gap by the values written since, which it can while they are all in memory.
func (c *Cursor) leap(x *crossing, key []byte) bool {
	if x.from == nil {
		x.from = append([]byte{}, key...)
	}
	// Checks are paid off in steps, so notes that do not help cannot cost much.
	if c.checksOwed = max(c.checksOwed-longCrossing*checksPerStep, 0); c.checksOwed > 0 {
		return false
	}
	g, ok := c.Gaps.find(key)
	if !ok || g.asOf > c.AsOf || g.now > c.Now || !c.view.bufferedSince(g.asOf) ||
		c.view.Buffers[0].Last()-g.asOf > kv.Seq(g.steps)*checksPerStep {
		return false
	}
	narrow := func(e *kv.Entry) bool {
		switch c.checksOwed++; {
		case e.Kind == kv.KindDelete || !keys.Contains(g.Range, e.Key):
		case bytes.Compare(e.Key, key) < 0:
			g.Start = keys.Next(e.Key)
		default:
			g.End = append([]byte{}, e.Key...)
		}
		return true
	}
	if c.view.recent(g.asOf, narrow); c.Own != nil {
		c.Own.Recent()(narrow)
	}
	if !keys.Contains(g.Range, key) {
		return false
	}
	x.known, x.saved = g, x.saved+g.steps
	return true
}

// remember notes that a long crossing found no live key in r.
func (c *Cursor) remember(x *crossing, r kv.Range) {
	if x.saved > 0 && keys.Overlap(r, x.known.Range) {
		r = keys.Hull(r, x.known.Range)
	}
	if keys.Empty(r) || max(len(r.Start), len(r.End)) > maxGapKeySize || c.Own != nil && c.ownWritesIn(r, x) {
		return
	}
	const maxSteps = 1 << 24
	c.Gaps.add(gap{r, c.AsOf, c.Now, min(x.steps+x.saved, maxSteps)})
}

// ownWritesIn reports whether a transaction may have written in r, and so may
// hide keys there that other readers see.
func (c *Cursor) ownWritesIn(r kv.Range, x *crossing) bool {
	if c.Own.Len() > x.steps*checksPerStep {
		return true
	}
	for e := range c.Own.Recent() {
		if keys.Contains(r, e.Key) {
			return true
		}
	}
	return false
}
