package sstable

// The index has, for each data block, the length of its frame (uvarint) and its
// limit (uvarint length, bytes): a key at or after the block's last, and before
// the next block's first unless the two blocks share a key.

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"sort"

	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
)

// appendIndexEntry records a block that ends with the key last. Given the key that
// follows, it makes the limit as short as it can, since indexes stay in memory.
func appendIndexEntry(dst []byte, frameSize int, last, next []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(frameSize))
	if n := keys.SharedPrefix(last, next) + 1; n < len(last) && n < len(next) {
		return format.AppendBytes(dst, next[:n])
	}
	return format.AppendBytes(dst, last)
}

// headsPerGroup is two cache lines' worth.
const headsPerGroup = 16

// index is a table's index in memory. A search bisects summary, which is small
// enough to stay in the processor's cache, reads one group of heads, and looks at
// whole keys only on a tie.
type index struct {
	prefix    []byte   // shared by all limits
	heads     []uint64 // of each limit, after the prefix
	summary   []uint64 // the last head of each whole group
	limits    []byte   // end to end
	limitEnds []uint32 // block i's limit spans limitEnds[i] to limitEnds[i+1]
	offsets   []int64  // and its frame offsets[i] to offsets[i+1]
}

// decode reads the index of the data blocks that lie between start and end.
func (x *index) decode(data []byte, start, end int64) error {
	blocks, limitBytes := 0, 0
	for d := format.NewDecoder(data); d.Len() > 0; blocks++ {
		size := d.Int(frameHeaderSize + maxBlockSize)
		if limitBytes += len(d.Bytes(kv.MaxKeySize)); d.Failed() || size <= frameHeaderSize {
			return errMalformed
		}
	}
	x.heads, x.limits = make([]uint64, blocks), make([]byte, 0, limitBytes)
	x.limitEnds, x.offsets = make([]uint32, blocks+1), make([]int64, blocks+1)
	x.offsets[0] = start
	d := format.NewDecoder(data)
	for i := range blocks {
		x.offsets[i+1] = x.offsets[i] + d.Int64()
		x.limits = append(x.limits, d.Bytes(kv.MaxKeySize)...)
		x.limitEnds[i+1] = uint32(len(x.limits))
		if i > 0 && bytes.Compare(x.limit(i-1), x.limit(i)) > 0 {
			return errMalformed
		}
	}
	if x.offsets[blocks] != end {
		return errMalformed
	}
	if blocks > 0 {
		x.prefix = x.limits[:keys.SharedPrefix(x.limit(0), x.limit(blocks-1))]
	}
	for i := range blocks {
		x.heads[i] = keys.Head(x.limit(i)[len(x.prefix):])
	}
	x.summary = make([]uint64, blocks/headsPerGroup)
	for i := range x.summary {
		x.summary[i] = x.heads[(i+1)*headsPerGroup-1]
	}
	return nil
}

func (x *index) blocks() int        { return len(x.heads) }
func (x *index) limit(i int) []byte { return x.limits[x.limitEnds[i]:x.limitEnds[i+1]] }

func (x *index) memory() int64 {
	return int64(len(x.limits)) + (8+4+8)*int64(x.blocks()) + 8*int64(len(x.summary))
}

// search returns the first block that may hold key or a later one, or blocks().
func (x *index) search(key []byte) int {
	head := keys.HeadAfter(x.prefix, key)
	low := countBelow(x.summary, head) * headsPerGroup
	for _, h := range x.heads[low:min(low+headsPerGroup, len(x.heads))] {
		low += below(h, head)
	}
	if low == len(x.heads) || !x.endsBefore(low, head, key) {
		return low
	}
	return low + 1 + sort.Search(len(x.heads)-low-1, func(i int) bool { return !x.endsBefore(low+1+i, head, key) })
}

// holds reports whether search would return block i for key.
func (x *index) holds(i int, key []byte) bool {
	head := keys.HeadAfter(x.prefix, key)
	return !x.endsBefore(i, head, key) && (i == 0 || x.endsBefore(i-1, head, key))
}

// endsBefore reports whether block i's limit is before key, whose head is given.
func (x *index) endsBefore(i int, head uint64, key []byte) bool {
	return x.heads[i] < head || x.heads[i] == head && bytes.Compare(x.limit(i), key) < 0
}

// countBelow returns how many of sorted are below v.
func countBelow(sorted []uint64, v uint64) (count int) {
	for n := len(sorted); n > 0; n /= 2 {
		count += (n - n/2) & -below(sorted[count+n/2], v)
	}
	return count
}

// below returns 1 if a < b and 0 if not, with arithmetic in place of a branch
// that the processor would guess wrong half the time.
func below(a, b uint64) int {
	_, borrow := bits.Sub64(a, b, 0)
	return int(borrow)
}
