package filter

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHashIsXXH64WithSeedZero(t *testing.T) {
	assert.Equal(t, uint64(0xef46db3751d8e999), Hash(nil))
	assert.Equal(t, uint64(0x44bc2cf5ad770999), Hash([]byte("abc")))
}

func TestEveryKindMeetsItsRateAtCapacity(t *testing.T) {
	check := func(t *testing.T, present [][]byte, absent []uint64) {
		for _, k := range kinds {
			for _, rate := range []float64{0.6, 0.1, 0.01, 0.001} {
				label := fmt.Sprint(k.name, " at ", rate)
				f := k.of(t, present, rate)
				requireHolds(t, f, present)
				requireRateAtMost(t, f, absent, rate, label)
				requireRateNear(t, f, absent, f.Stats().FPRate, 0.03, label+", against Stats")
			}
		}
	}
	t.Run("counters", func(t *testing.T) {
		all := numbered("", 330_000)
		check(t, all[:30_000], hashesOf(all[30_000:]))
	})
	t.Run("words", func(t *testing.T) {
		present, absent := words(t, 50_000)
		check(t, present, absent)
	})
}

// One small filter is lucky or not, so the promise is about their mean.
func TestSmallFiltersMeetLowRates(t *testing.T) {
	const rate, filters, probes = 1e-4, 100, 20_000
	absent := randomHashes(1, filters*probes)
	for _, k := range kinds {
		for _, n := range []int{3, 100} {
			found := 0
			for i := range filters {
				found += positives(k.of(t, numbered(fmt.Sprint(i, "/"), n), rate), absent[i*probes:][:probes])
			}
			expected := rate * float64(len(absent))
			assert.LessOrEqual(t, float64(found), expected+margin(expected, 0.05), "%s of %d keys", k.name, n)
		}
	}
}

func TestEveryKindWorksAtTheLowestRate(t *testing.T) {
	keys := numbered("key", 20)
	for _, k := range kinds {
		f := must(Decode(must(k.of(t, keys, minRate).MarshalBinary())))
		requireHolds(t, f, keys)
		assert.Zero(t, positives(f, randomHashes(1, 10_000)), k.name)
	}
}

func TestFilterForNoKeysIsEmptyAndUsable(t *testing.T) {
	for _, k := range kinds {
		empty := k.of(t, nil, 0.01)
		assert.Zero(t, positives(empty, randomHashes(1, 10_000)), k.name)
		assert.Zero(t, empty.Stats().FPRate, k.name)

		f, err := k.build(0, 0.01, [][]byte{{}})
		require.NoError(t, err, k.name)
		assert.True(t, f.MayContain(nil), k.name)
	}
}

func TestBadRateIsRefused(t *testing.T) {
	for _, rate := range []float64{0, 1, 2, -1, 1e-300, math.NaN(), math.Inf(1), math.Inf(-1)} {
		for _, k := range kinds {
			_, err := k.build(100, rate, nil)
			assert.ErrorContains(t, err, "false-positive rate", "%s at %g", k.name, rate)
		}
		_, _, err := Size(100, rate)
		assert.ErrorContains(t, err, "false-positive rate")
	}
}

func TestBadKeyCountIsRefusedBeforeAllocating(t *testing.T) {
	for _, k := range kinds {
		if k.name == "fuse" {
			continue // it takes keys, not a count
		}
		_, err := k.build(-1, 0.01, nil)
		assert.ErrorContains(t, err, "negative", k.name)
		for _, n := range []int{math.MaxInt, int(maxBits / 8)} {
			_, err = k.build(n, 0.001, nil)
			assert.ErrorContains(t, err, "ask for fewer keys", k.name)
		}
	}
}

func TestStatsDescribeTheContents(t *testing.T) {
	const n = 20_000
	for _, k := range kinds {
		f := k.of(t, numbered("key", n), 0.001)
		stats := f.Stats()
		assert.InEpsilon(t, n, stats.Keys, 0.001, k.name)
		assert.InEpsilon(t, n, stats.EstimatedKeys, 0.03, k.name)
		assert.InDelta(t, stats.Bits/8, len(must(f.MarshalBinary())), 40, k.name)
		assert.True(t, stats.Fill > 0.3 && stats.Fill < 0.96, "%s: fill %g", k.name, stats.Fill)
	}
}

func TestLookupsDoNotAllocate(t *testing.T) {
	keys := numbered("key", 100)
	for _, k := range kinds {
		f := k.of(t, keys, 0.01)
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			f.MayContain(keys[0])
			f.MayContainHash(1)
		}), k.name)
	}
}

func BenchmarkFilters(b *testing.B) {
	const n = 1 << 17
	present, absent := numbered("present", n), numbered("absent", n)
	for _, k := range kinds {
		f := k.of(b, present, 0.01)
		b.Run(k.name+"/add", func(b *testing.B) {
			for b.Loop() {
				k.of(b, present, 0.01)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/n, "ns/key")
		})
		ask := func(keys [][]byte) func(*testing.B) {
			return func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					f.MayContain(keys[i%n])
				}
			}
		}
		b.Run(k.name+"/hit", ask(present))
		b.Run(k.name+"/miss", ask(absent))
	}
}
