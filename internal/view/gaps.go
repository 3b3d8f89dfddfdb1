package view

// A queue takes its first key and deletes it, over and over. Until compaction
// catches up, each seek would cross all the tombstones left by the ones before.
// So a cursor that has crossed a long stretch of dead keys leaves a note of it,
// and a later one that finds itself in that stretch leaps to its end.

import (
	"bytes"
	"sync"

	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
)

const (
	maxGaps = 32
	// longCrossing is how many dead entries a cursor passes between looks at the notes.
	longCrossing = 16
	// checksPerStep is how many later writes are worth checking to save one step.
	checksPerStep = 8
)

// Gaps is a store's notes of ranges with no live key. The zero Gaps is ready.
type Gaps struct {
	mu     sync.Mutex
	notes  [maxGaps]gap
	oldest int
}

// gap is a range that had no live key for a reader as of asOf at the time now.
type gap struct {
	kv.Range
	asOf  kv.Seq
	now   int64
	steps int // that crossing it takes; 0 in an unused note
}

func (g *Gaps) find(key []byte) (gap, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, note := range g.notes {
		if note.steps > 0 && keys.Contains(note.Range, key) {
			return note, true
		}
	}
	return gap{}, false
}

// add replaces the notes that overlap a new one, or else the oldest.
func (g *Gaps) add(note gap) {
	g.mu.Lock()
	defer g.mu.Unlock()
	slot := -1
	for i := range g.notes {
		if g.notes[i].steps > 0 && keys.Overlap(g.notes[i].Range, note.Range) {
			g.notes[i], slot = gap{}, i
		}
	}
	if slot < 0 {
		slot, g.oldest = g.oldest, (g.oldest+1)%maxGaps
	}
	g.notes[slot] = note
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
	if c.Gaps == nil {
		return false
	}
	if x.from == nil {
		x.from = append([]byte{}, key...)
	}
	g, ok := c.Gaps.find(key)
	if !ok || g.asOf > c.AsOf || g.now > c.Now || !c.view.bufferedSince(g.asOf) ||
		c.view.Buffers[0].Last()-g.asOf > kv.Seq(g.steps)*checksPerStep {
		return false
	}
	c.view.recent(g.asOf, func(e *kv.Entry) bool {
		switch {
		case e.Kind == kv.KindDelete || !keys.Contains(g.Range, e.Key):
		case bytes.Compare(e.Key, key) < 0:
			g.Start = keys.Next(e.Key)
		default:
			g.End = append([]byte{}, e.Key...)
		}
		return true
	})
	if !keys.Contains(g.Range, key) {
		return false
	}
	x.known, x.saved = g, x.saved+g.steps
	return true
}

// remember notes that a long crossing found no live key in r.
func (c *Cursor) remember(x *crossing, r kv.Range) {
	if keys.Empty(r) {
		return
	}
	if x.saved > 0 && keys.Overlap(r, x.known.Range) {
		r = keys.Hull(r, x.known.Range)
	}
	const maxSteps = 1 << 24
	c.Gaps.add(gap{r, c.AsOf, c.Now, min(x.steps+x.saved, maxSteps)})
}
