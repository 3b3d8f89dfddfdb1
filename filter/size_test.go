package filter

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSizeMatchesTheTextbook(t *testing.T) {
	m, k, err := Size(10_000_000, 0.01)
	require.NoError(t, err)
	assert.EqualValues(t, 95_850_624, m, "95,850,584 rounded up to whole words")
	assert.Equal(t, 7, k)
	assert.InDelta(t, 0.010039, FalsePositiveRate(m, 10_000_000, k), 1e-6)
	assert.InDelta(t, 9.585, BitsPerKey(0.01), 0.001)
}

func TestSizeMeetsTheRateForAnyCount(t *testing.T) {
	for _, n := range []uint64{0, 1, 7, 1000, 1 << 32, 1 << 45} {
		for _, rate := range []float64{0.999999, 0.9, 0.35, 0.01, 1e-6, minRate} {
			m, k, err := Size(n, rate)
			require.NoError(t, err)
			assert.True(t, m > 0 && m%64 == 0 && k >= 1 && k <= 64, "m = %d, k = %d", m, k)
			assert.LessOrEqual(t, FalsePositiveRate(m, n, k), rate*1.01, "%d keys at %g", n, rate)
		}
	}
}

func TestSizeRefusesWhatWouldOverflow(t *testing.T) {
	_, _, err := Size(math.MaxUint64, 0.01)
	assert.ErrorContains(t, err, "2^62")
}

func TestFalsePositiveRateAtTheEdges(t *testing.T) {
	assert.Zero(t, FalsePositiveRate(64, 0, 3))
	assert.InDelta(t, 1, FalsePositiveRate(0, 5, 3), 0)
	assert.InDelta(t, 1, FalsePositiveRate(64, 5, 0), 0)
	assert.InDelta(t, 1, FalsePositiveRate(64, math.MaxUint64, 3), 0)
}

func TestPredictionCoversSmallFiltersAboveTheFormula(t *testing.T) {
	const filters = 200
	absent := randomHashes(0, 20_000)
	var found, predicted float64
	for i := range uint64(filters) {
		f := BloomPolicy(20).Build(randomHashes(i+1, 100), 20)
		found += float64(positives(f, absent))
		predicted += f.Stats().FPRate * float64(len(absent))
	}
	assert.Greater(t, found, 4*FalsePositiveRate(2048, 100, 14)*filters*float64(len(absent)))
	assert.InDelta(t, predicted, found, margin(predicted, 0.1))
}
