package sstable

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/kv"
)

// The sizes repeat, and so fall in step with the blocks. The first of each is the one measured.
func TestSampleWeighsKeysByTheirBytesWhereverBlocksEnd(t *testing.T) {
	const overhead = 16 // about an entry's, with its key
	for _, sizes := range [][]int{
		{3000, 0}, {0, 3000}, {5000, 0}, {0, 5000}, {2000, 0, 0, 2000, 0}, {500, 0, 0, 0, 0, 0, 0, 0},
		{100, 300}, append([]int{20_000}, slices.Repeat([]int{200}, 100)...),
	} {
		var entries []kv.Entry
		var period int
		for _, size := range sizes {
			period += size + overhead
		}
		measured := map[string]bool{}
		for i := range len(sizes) * (4 << 20 / period) {
			key := fmt.Sprintf("key%07d", i)
			measured[key] = i%len(sizes) == 0
			entries = append(entries, kv.Entry{Key: []byte(key), Value: make([]byte, sizes[i%len(sizes)]), Seq: 1})
		}
		r := build(t, WriterOptions{Compression: NoCompression}, entries)

		var count, part, whole int64
		for key, size := range r.Sample() {
			_, stored := measured[string(key)]
			require.True(t, stored, "%q", key)
			if count, whole = count+1, whole+size; measured[string(key)] {
				part += size
			}
		}
		require.True(t, count >= maxSampleKeys/2 && count <= maxSampleKeys, "%d keys", count)
		require.Equal(t, r.footer.offsets[filterSection]-r.footer.offsets[dataSection], whole)
		require.InDelta(t, float64(sizes[0]+overhead)/float64(period), float64(part)/float64(whole), 0.12, "sizes %v", sizes[:2])
	}
}
