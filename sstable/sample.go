package sstable

import "iter"

const (
	largeFrameSize = 2 * blockSize
	sampleEvery    = 8
)

// sampler picks the blocks whose limit in the index is their last key in full:
// every large one, and every eighth of the others. The index then holds a sample
// of the table's keys, weighted by size, for little memory.
type sampler struct{ small int }

func (s *sampler) picks(frameSize int64) bool {
	if frameSize > largeFrameSize {
		return true
	}
	s.small++
	return s.small%sampleEvery == 1
}

// Sample yields some of the table's keys, in order, each with the bytes of the
// file that it stands for. It reads nothing. Asking a newer table's filter about
// them shows how much of this table that one hides.
func (r *Reader) Sample() iter.Seq2[[]byte, int64] {
	return func(yield func([]byte, int64) bool) {
		x := &r.index
		size := func(block int) int64 { return x.offsets[block+1] - x.offsets[block] }
		var smallBytes, smallPicks int64
		var first, second sampler
		for block := range x.blocks() {
			if picked := first.picks(size(block)); size(block) <= largeFrameSize {
				if smallBytes += size(block); picked {
					smallPicks++
				}
			}
		}
		for block := range x.blocks() {
			weight := size(block)
			if !second.picks(weight) {
				continue
			}
			if weight <= largeFrameSize {
				weight = smallBytes / smallPicks
			}
			if !yield(x.limit(block), weight) {
				return
			}
		}
	}
}
