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

// index is a table's index in memory. A search bisects heads, a compact array,
// and looks at whole keys only on a tie.
type index struct {
	prefix    []byte   // shared by all limits
	heads     []uint64 // of each limit, after the prefix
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
	return nil
}

func (x *index) blocks() int        { return len(x.heads) }
func (x *index) limit(i int) []byte { return x.limits[x.limitEnds[i]:x.limitEnds[i+1]] }
func (x *index) memory() int64      { return int64(len(x.limits)) + (8+4+8)*int64(x.blocks()) }

// search returns the first block that may hold key or a later one, or blocks().
func (x *index) search(key []byte) int {
	head := keys.HeadAfter(x.prefix, key)
	// First among the heads, with arithmetic in place of a branch that the
	// processor would guess wrong half the time.
	low := 0
	for n := len(x.heads); n > 1; n -= n / 2 {
		_, less := bits.Sub64(x.heads[low+n/2-1], head, 0)
		low += n / 2 & -int(less)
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
