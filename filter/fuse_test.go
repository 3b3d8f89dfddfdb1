package filter

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFuseBuildsAtEverySize(t *testing.T) {
	everyUpTo, around := 700, 15
	if long() {
		everyUpTo, around = 5000, 300
	}
	var sizes []int
	for n := range everyUpTo {
		sizes = append(sizes, n)
	}
	for n := -around; n <= around; n++ {
		sizes = append(sizes, 4000+n, 11_500+n)
	}
	sizes = append(sizes, maxEliminated, maxEliminated+1, 1<<16-1, 1<<16)

	keys := numbered("key", 1<<17)
	for _, n := range sizes {
		own := keys[n : 2*n] // other keys for each size
		f, err := BuildFuse(own, 0.004)
		require.NoError(t, err)
		requireHolds(t, f, own)
		require.LessOrEqual(t, f.Stats().FPRate, 0.004)
		require.Less(t, f.seed, uint64(10), "%d keys took too many attempts", n)
	}
}

func TestFuseCountsARepeatedKeyOnce(t *testing.T) {
	for _, n := range []int{1, 1000, maxEliminated + 1} {
		keys := numbered("key", n)
		assert.Equal(t, must(BuildFuse(keys, 0.01)), must(BuildFuse(slices.Repeat(keys, 3), 0.01)))
	}
}

func TestFuseSpendsNoMoreThanTheRateNeeds(t *testing.T) {
	keys := numbered("key", 10_000)
	for _, rate := range []float64{0.5, 0.3, 0.01, 1.0 / 256, 1e-5, minRate} {
		stats := must(BuildFuse(keys, rate)).Stats()
		assert.LessOrEqual(t, stats.FPRate, rate)
		assert.InEpsilon(t, rate, stats.FPRate, 0.001)
	}
	assert.Less(t, must(BuildFuse(keys, 1.0/256)).Stats().Bits, uint64(1.08*8*10_000))
}

func TestFuseSolversReportFailureWhenSlotsAreTooFew(t *testing.T) {
	hashes := randomHashes(1, 1100)
	for _, solve := range []func(*Fuse, []uint64) bool{(*Fuse).peel, (*Fuse).eliminate} {
		f := &Fuse{fuseShape: fuseShape{segmentBits: 5, segments: 32, width: 8}, array: newBitset(8 * 1024)}
		assert.False(t, solve(f, hashes))
	}
}
