package filter

import (
	"math"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func bloomOf(n int, keys [][]byte) *Bloom {
	b := must(NewBloom(n, 0.01))
	for _, key := range keys {
		b.Add(key)
	}
	return b
}

func TestTestAndAddCallsAKeyNewOnce(t *testing.T) {
	type testAndAdder interface {
		Filter
		TestAndAdd(key []byte) bool
	}
	keys := numbered("key", 1000)
	for _, f := range []testAndAdder{must(NewBloom(1000, 1e-6)), must(NewConcurrentBloom(1000, 1e-6)), must(NewScalable(10, 1e-6))} {
		for _, key := range keys {
			require.False(t, f.TestAndAdd(key))
			require.True(t, f.TestAndAdd(key))
		}
		assert.EqualValues(t, len(keys), f.Stats().Keys)
	}
}

func TestUnionEqualsAddingBothSets(t *testing.T) {
	keys := numbered("key", 1000)
	b := bloomOf(1000, keys[:400])
	require.NoError(t, b.Union(bloomOf(1000, keys[400:])))
	assert.Equal(t, bloomOf(1000, keys), b)

	c := must(NewConcurrentBloom(1000, 0.01))
	require.NoError(t, c.Union(b))
	assert.Equal(t, b, c.Snapshot())
}

func TestUnionRefusesAnotherShape(t *testing.T) {
	b := bloomOf(1000, nil)
	for _, other := range []*Bloom{bloomOf(2000, nil), newBloom(b.bits.size(), b.probes+1)} {
		other.Add([]byte("key"))
		require.ErrorContains(t, b.Union(other), "same key count and rate")
		require.Error(t, must(NewConcurrentBloom(1000, 0.01)).Union(other))
		assert.Zero(t, b.Stats().Fill)
	}
}

func TestEstimatedKeysIgnoreRepeats(t *testing.T) {
	keys := numbered("key", 5000)
	stats := bloomOf(10_000, append(keys, keys...)).Stats()
	assert.EqualValues(t, 10_000, stats.Keys)
	assert.InEpsilon(t, 5000, stats.EstimatedKeys, 0.02)
}

func TestStatsOfAFullFilterAreFinite(t *testing.T) {
	stats := bloomOf(1, numbered("key", 1000)).Stats()
	assert.InDelta(t, 1, stats.Fill, 0)
	assert.InDelta(t, 1, stats.FPRate, 0)
	assert.Less(t, stats.EstimatedKeys, uint64(1000))
}

func TestCompressedFormIsNearTheEntropyAndNeverLarger(t *testing.T) {
	for _, n := range []int{0, 1, 100, 1000, 5000, 10_000, 20_000, 50_000, 500_000} {
		b := bloomOf(50_000, numbered("key", n))
		compressed := must(b.MarshalCompressed())
		require.Equal(t, b, must(Decode(compressed)), "%d keys", n)
		assert.LessOrEqual(t, len(compressed), len(must(b.MarshalBinary())))

		if fill := b.Stats().Fill; n >= 100 && n <= 20_000 {
			entropy := -fill*math.Log2(fill) - (1-fill)*math.Log2(1-fill)
			assert.Less(t, float64(len(compressed)), 1.05*entropy*float64(b.bits.size())/8+32, "%d keys", n)
		}
	}
}

func TestCompressedFormKeepsBitsAtTheEdges(t *testing.T) {
	const m = 64 * 100
	for _, positions := range [][]uint64{{0}, {m - 1}, {0, 1, 63, 64, m - 2, m - 1}} {
		b := newBloom(m, 1)
		for _, pos := range positions {
			b.bits.set(pos)
		}
		compressed := must(b.MarshalCompressed())
		assert.Less(t, len(compressed), 50)
		assert.Equal(t, b, must(Decode(compressed)))
	}
}

func TestConcurrentAddsLoseNothing(t *testing.T) {
	const workers, each = 4, 5000
	keys := numbered("key", workers*each)
	c := must(NewConcurrentBloom(len(keys), 0.01))
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for _, key := range keys[worker*each:][:each] {
				c.Add(key)
				assert.True(t, c.MayContain(key))
			}
			assert.GreaterOrEqual(t, c.Stats().Keys, uint64(each))
			assert.True(t, c.Snapshot().MayContain(keys[worker*each]))
		})
	}
	group.Wait()
	assert.Equal(t, bloomOf(len(keys), keys), c.Snapshot())
}

func TestOneOfManyGoroutinesHearsThatAKeyIsNew(t *testing.T) {
	keys := numbered("key", 50_000)
	c := must(NewConcurrentBloom(len(keys), 1e-9))
	var heardNew atomic.Int64
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for _, key := range keys {
				if !c.TestAndAdd(key) {
					heardNew.Add(1)
				}
			}
		})
	}
	group.Wait()
	assert.EqualValues(t, len(keys), heardNew.Load())
}

func TestScalableStaysUnderItsRateAfterThousandfoldGrowth(t *testing.T) {
	absent := randomHashes(1, 300_000)
	for _, start := range []int{1, 100} {
		for _, rate := range []float64{0.2, 0.01, 0.001} {
			s := must(NewScalable(start, rate))
			keys := numbered("key", 1000*max(start, minStageKeys))
			for _, key := range keys {
				s.Add(key)
			}
			requireHolds(t, s, keys)
			assert.Less(t, s.Stats().FPRate, rate)
			assert.Less(t, float64(positives(s, absent)), rate*float64(len(absent)), "from %d keys at %g", start, rate)
		}
	}
}

func TestScalableFirstStageGetsItsShareOfTheRate(t *testing.T) {
	first := must(NewScalable(100_000, 0.01)).Stats()
	assert.InEpsilon(t, 0.01*(1-tightening), FalsePositiveRate(first.Bits, 100_000, first.Probes), 0.02)
}

func TestScalableGrowsOnAfterDecoding(t *testing.T) {
	keys := numbered("key", 2000)
	whole, resumed := must(NewScalable(10, 0.01)), must(NewScalable(10, 0.01))
	for i, key := range keys {
		whole.Add(key)
		resumed.Add(key)
		if i%64 == 0 {
			resumed = must(Decode(must(resumed.MarshalBinary()))).(*Scalable)
		}
	}
	assert.Equal(t, whole, resumed)
}
