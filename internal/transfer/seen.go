package transfer

import (
	"hash/maphash"

	"github.com/winnowdb/winnow"
)

// mostReplaced bounds the memory for telling repeats from replacements. Past
// it, a repeat of a key that the store held counts as another replacement.
const mostReplaced = 1 << 20

// seenKeys tells which keys an import has met. A set of them all would grow with
// the file, so it asks the store, whose filters answer for a new key without a read.
type seenKeys struct {
	db     *winnow.DB
	before *winnow.Snapshot

	seed     maphash.Seed
	pending  map[uint64]struct{} // hashes of the keys in the unapplied batch
	replaced map[uint64]struct{} // and of those that are in before
}

func newSeenKeys(db *winnow.DB) (*seenKeys, error) {
	before, err := db.Snapshot()
	if err != nil {
		return nil, err
	}
	return &seenKeys{
		db: db, before: before, seed: maphash.MakeSeed(),
		pending: map[uint64]struct{}{}, replaced: map[uint64]struct{}{},
	}, nil
}

// count adds to the summary if key, which is about to be written, is not new.
func (s *seenKeys) count(key []byte, summary *Summary) error {
	hash := maphash.Bytes(s.seed, key)
	_, isPending := s.pending[hash]
	if _, wasReplaced := s.replaced[hash]; isPending || wasReplaced {
		summary.Repeated++
		return nil
	}
	s.pending[hash] = struct{}{}

	held, err := s.db.Has(key)
	if err != nil || !held {
		return err
	}
	if held, err = s.before.Has(key); err != nil {
		return err
	}
	if !held {
		summary.Repeated++
		return nil
	}
	summary.Replaced++
	if len(s.replaced) < mostReplaced {
		s.replaced[hash] = struct{}{}
	}
	return nil
}

// applied says that the store now has the pending keys.
func (s *seenKeys) applied() { clear(s.pending) }

func (s *seenKeys) close() error { return s.before.Close() }
