package sstable

// A table keeps a sample of its keys, drawn so that every byte of its data has the
// same chance to be the one picked. Block boundaries would not do for a sample: a
// block ends before the entry that does not fit, so its last key is seldom that of
// a large value.

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"math/rand/v2"

	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/kv"
)

// maxSampleKeys must be even.
const maxSampleKeys = 256

// stretch is some neighbouring entries, and the key of one that stands for them all.
type stretch struct {
	key  []byte
	size uint64
}

// sampler cuts a table into stretches of whole blocks. Its generator is never
// seeded, so the same entries always make the same file.
type sampler struct {
	block     stretch // being built, and measured before compression
	stretches []stretch
	fullSize  uint64 // at which a stretch takes no more blocks
	rng       rand.PCG
}

// extend adds size bytes to t. Their key takes over with their share of the whole as its chance.
func (s *sampler) extend(t *stretch, key []byte, size uint64) {
	t.size += size
	if at, _ := bits.Mul64(s.rng.Uint64(), t.size); at < size {
		t.key = append(t.key[:0], key...)
	}
}

func (s *sampler) addEntry(key []byte, size int64) { s.extend(&s.block, key, uint64(size)) }

func (s *sampler) finishBlock(frameSize int) {
	if n := len(s.stretches); n == 0 || s.stretches[n-1].size >= s.fullSize {
		if n == maxSampleKeys {
			s.halve()
		}
		s.stretches = append(s.stretches, stretch{})
	}
	s.extend(&s.stretches[len(s.stretches)-1], s.block.key, uint64(frameSize))
	s.block.size = 0
}

// halve joins the stretches in pairs.
func (s *sampler) halve() {
	half, total := len(s.stretches)/2, uint64(0)
	for i := range half {
		joined, next := s.stretches[2*i], s.stretches[2*i+1]
		s.extend(&joined, next.key, next.size)
		s.stretches[i], total = joined, total+joined.size
	}
	s.stretches, s.fullSize = s.stretches[:half], total/uint64(half)
}

func (s *sampler) encode() (sample []byte) {
	for _, t := range s.stretches {
		sample = binary.AppendUvarint(format.AppendBytes(sample, t.key), t.size)
	}
	return sample
}

// Sample yields some of the table's keys, in order, each with the bytes of the
// file that it stands for. It reads nothing. Asking a newer table's filter about
// them shows how much of this table that one hides.
func (r *Reader) Sample() iter.Seq2[[]byte, int64] {
	return func(yield func([]byte, int64) bool) {
		for d := format.NewDecoder(r.sample); d.Len() > 0; {
			if key, size := d.Bytes(kv.MaxKeySize), d.Int64(); d.Failed() || !yield(key, size) {
				return
			}
		}
	}
}
