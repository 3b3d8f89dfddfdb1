package filter

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSplitBlockIsParquetsBitForBit(t *testing.T) {
	dir := os.Getenv("WINNOW_TESTDATA")
	if dir == "" {
		lacking(t, "needs parquet-bloom-xxhash.bin in the folder that WINNOW_TESTDATA names")
	}
	const parquetHeader = 16
	theirs := must(os.ReadFile(filepath.Join(dir, "parquet-bloom-xxhash.bin")))[parquetHeader:]
	read, written := must(SplitBlockFromBitset(theirs)), must(SplitBlockFromBitset(make([]byte, len(theirs))))
	for _, key := range []string{"hello", "parquet", "bloom", "filter"} {
		assert.True(t, read.MayContain([]byte(key)), key)
		written.Add([]byte(key))
	}
	assert.False(t, read.MayContain([]byte("winnow")))
	assert.Equal(t, theirs, written.Bitset())
}

func TestBitsetOfPartBlocksIsRefused(t *testing.T) {
	for _, size := range []int{0, 31, 1040} {
		_, err := SplitBlockFromBitset(make([]byte, size))
		assert.ErrorIs(t, err, ErrCorrupt)
	}
}

func TestSplitBlockEqualsThePortableCode(t *testing.T) { requireEqualsPortable(t) }

func requireEqualsPortable(t *testing.T) {
	for _, blocks := range []int{1, 3, 1000} {
		s, portable := &SplitBlock{blocks: make([]block, blocks)}, &SplitBlock{blocks: make([]block, blocks)}
		hashes := append([]uint64{0, 1<<64 - 1}, randomHashes(1, 10_000+40*blocks)...)
		for _, hash := range hashes[:40*blocks] {
			s.AddHash(hash)
			portableAdd(portable, hash)
		}
		require.Equal(t, portable.blocks, s.blocks)

		answers := make([]bool, len(hashes))
		portableContainEach(portable, hashes, answers)
		require.Equal(t, answers, s.MayContainBatch(nil, hashes))
		for i, hash := range hashes {
			if s.MayContainHash(hash) != answers[i] {
				t.Fatalf("hash %#x in %d blocks: want %v", hash, blocks, answers[i])
			}
		}
	}
}

func TestBatchAppendsWithoutAllocating(t *testing.T) {
	s := must(NewSplitBlock(100, 0.001))
	hashes := randomHashes(1, 2)
	s.AddHash(hashes[1])
	dst := append(make([]bool, 0, 3), true)
	assert.Equal(t, []bool{true}, s.MayContainBatch(dst, nil))
	assert.Equal(t, []bool{true, false, true}, s.MayContainBatch(dst, hashes))
	assert.Zero(t, testing.AllocsPerRun(10, func() { s.MayContainBatch(dst, hashes) }))
}

func BenchmarkSplitBlockBatch(b *testing.B) {
	s := must(NewSplitBlock(1<<17, 0.01))
	hashes := randomHashes(1, 1<<14)
	answers := make([]bool, 0, len(hashes))
	for b.Loop() {
		s.MayContainBatch(answers, hashes)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(len(hashes)), "ns/key")
}
