package compaction

import (
	"bytes"
	"iter"
	"slices"

	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/internal/rangedel"
	"github.com/winnowdb/winnow/kv"
)

// Rules say which entries a flush or a merge must keep: those that some reader
// can still see, and the tombstones that still have something to hide.
type Rules struct {
	// Snapshots are the open snapshots' sequence numbers, oldest first.
	Snapshots []kv.Seq
	// Now is the time, in Unix nanoseconds.
	Now int64
	// Bottom says that no older version of any of the keys exists elsewhere.
	Bottom bool
}

// FirstReader returns the oldest reader that sees the write seq: a snapshot, or
// kv.MaxSeq for the present. Writes with the same first reader are seen by the
// same readers, so of two such versions of a key only the newer matters.
func (r Rules) FirstReader(seq kv.Seq) kv.Seq {
	if i, _ := slices.BinarySearch(r.Snapshots, seq); i < len(r.Snapshots) {
		return r.Snapshots[i]
	}
	return kv.MaxSeq
}

// settled reports whether every reader sees the write seq and nothing lies under it.
func (r Rules) settled(seq kv.Seq) bool {
	return r.Bottom && (len(r.Snapshots) == 0 || seq <= r.Snapshots[0])
}

// Keep yields what must be kept of entries, which come in the order of a
// [kv.Iterator], given the range tombstones that are merged with them.
func (r Rules) Keep(entries iter.Seq[*kv.Entry], rangeTombstones []kv.Entry) iter.Seq[*kv.Entry] {
	return func(yield func(*kv.Entry) bool) {
		deletions := rangedel.New(rangeTombstones)
		var out kv.Entry
		var lastKey []byte
		var lastReader kv.Seq
		started := false
		for e := range entries {
			reader := r.FirstReader(e.Seq)
			if started && reader == lastReader && bytes.Equal(e.Key, lastKey) {
				continue // hidden by the version before it
			}
			lastKey, lastReader, started = append(lastKey[:0], e.Key...), reader, true
			if deletions != nil && deletions.Find(e.Key, reader).Seq > e.Seq {
				continue
			}
			if out = *e; !e.Live(r.Now) {
				// An expired value must go on hiding older ones, as a tombstone.
				out = kv.Entry{Key: e.Key, Seq: e.Seq, Kind: kv.KindDelete}
			}
			if r.settled(e.Seq) {
				if out.Kind == kv.KindDelete {
					continue
				}
				out.Seq = 0 // no one will compare it again, and zero is short
			}
			if !yield(&out) {
				return
			}
		}
	}
}

// KeepRanges returns what must be kept of range tombstones, in order of their starts.
func (r Rules) KeepRanges(rangeTombstones []kv.Entry) (kept []kv.Entry) {
	rest := rangedel.ByAge(rangeTombstones)
	for len(rest) > 0 {
		n, reader := 1, r.FirstReader(rest[0].Seq)
		for n < len(rest) && rest[n].Seq <= reader {
			n++
		}
		if !r.settled(rest[0].Seq) {
			for _, span := range rangedel.Flatten(rest[:n]) {
				kept = append(kept, keys.Tombstone(span.Range, span.Seq))
			}
		}
		rest = rest[n:]
	}
	slices.SortFunc(kept, func(a, b kv.Entry) int { return bytes.Compare(a.Key, b.Key) })
	return kept
}
