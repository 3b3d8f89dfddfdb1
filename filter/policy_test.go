package filter

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var policies = map[string]func(float64) Policy{"bloom": BloomPolicy, "split-block": SplitBlockPolicy, "fuse": FusePolicy}

func requireFollowsFormula(t *testing.T, present, absent []uint64, bitsPerKey float64) {
	t.Helper()
	f := BloomPolicy(bitsPerKey).Build(present, bitsPerKey)
	require.Equal(t, len(present), positives(f, present))
	stats := f.Stats()
	formula := FalsePositiveRate(stats.Bits, stats.Keys, stats.Probes)
	requireRateNear(t, f, absent, formula, 0.1, fmt.Sprint(len(present), " keys at ", bitsPerKey, " bits"))
}

func TestBloomRateFollowsTheFormulaWithNoFloor(t *testing.T) {
	probes := 3_000_000
	if long() {
		probes = 20_000_000
	}
	for name, prefix := range map[string]string{"counters": "", "shared prefix": "https://example.com/accounts/user/"} {
		t.Run(name, func(t *testing.T) {
			hashes := make([]uint64, 100_000+probes)
			key := []byte(prefix + "12345678")
			for i := range hashes {
				binary.BigEndian.PutUint64(key[len(prefix):], uint64(i))
				hashes[i] = Hash(key)
			}
			for _, bitsPerKey := range []float64{5, 10, 16, 20} {
				requireFollowsFormula(t, hashes[:10_000], hashes[100_000:], bitsPerKey)
			}
			for _, bitsPerKey := range []float64{5, 10, 16, 20, 24} {
				requireFollowsFormula(t, hashes[:100_000], hashes[100_000:], bitsPerKey)
			}
		})
	}
	t.Run("words", func(t *testing.T) {
		present, absent := words(t, 100_000)
		for _, bitsPerKey := range []float64{5, 10, 16, 20, 24} {
			requireFollowsFormula(t, hashesOf(present), absent, bitsPerKey)
		}
	})
}

func TestPoliciesHoldEveryKeyWithinTheirBits(t *testing.T) {
	for name, policy := range policies {
		for n := 1; n < 6000; n += 1 + n/8 {
			for _, bitsPerKey := range []float64{0.5, 2, 9.45, 24, 64} {
				hashes := randomHashes(uint64(n), n)
				f := policy(10).Build(hashes, bitsPerKey)
				require.Equal(t, n, positives(f, hashes))

				stats, given := f.Stats(), float64(n)*bitsPerKey
				limit := map[string]float64{"bloom": math.Ceil(given/64) * 64, "split-block": given * 1.03, "fuse": given}
				require.LessOrEqual(t, float64(stats.Bits), limit[stats.Kind], "%s: %d keys at %g bits", name, n, bitsPerKey)
				require.EqualValues(t, n, stats.Keys)
				if n >= 1000 && bitsPerKey > 9 {
					require.Equal(t, name, stats.Kind)
				}
			}
		}
	}
}

func TestFusePolicyBeatsBloomAtEveryTableSize(t *testing.T) {
	absent := randomHashes(0, 300_000)
	for _, n := range []int{500, 2000, 11_500, maxEliminated, maxEliminated + 1, 200_000} {
		f := FusePolicy(10).Build(randomHashes(uint64(n), n), 9.45)
		assert.Less(t, f.Stats().FPRate, 0.0045, "%d keys", n)
		requireRateNear(t, f, absent, f.Stats().FPRate, 0, fmt.Sprint(n, " keys"))
	}
}

func TestPoliciesFallBackToBloomWhereItIsBetter(t *testing.T) {
	assert.IsType(t, &Bloom{}, FusePolicy(10).Build(randomHashes(1, 20), 10))
	assert.IsType(t, &Bloom{}, FusePolicy(1).Build(randomHashes(1, 5000), 1))
	assert.IsType(t, &Bloom{}, SplitBlockPolicy(10).Build(randomHashes(1, 64), 10))
}

func TestBuildTakesRepeatedHashesAndLosesNone(t *testing.T) {
	for name, policy := range policies {
		for _, shape := range []struct{ distinct, copies int }{{1, 50_000}, {1000, 3}, {45_000, 2}} {
			hashes := slices.Repeat(randomHashes(1, shape.distinct), shape.copies)
			before := slices.Sorted(slices.Values(hashes))
			f := policy(10).Build(hashes, 10)
			require.Equal(t, len(before), positives(f, before), name)
			require.Equal(t, name, f.Stats().Kind)
			slices.Sort(hashes)
			require.True(t, slices.Equal(before, hashes), "%s changed the hashes", name)
		}
	}
}

func TestBadBitsPerKeyFailValidateButNeverBuild(t *testing.T) {
	hashes := randomHashes(1, 1000)
	for name, policy := range policies {
		for _, bitsPerKey := range []float64{0, -1, 64.5, 1e300, math.Inf(1), math.NaN(), BitsPerKey(0), BitsPerKey(2)} {
			require.ErrorContains(t, policy(bitsPerKey).Validate(), "bits per key")
			f := policy(10).Build(hashes, bitsPerKey)
			assert.Equal(t, len(hashes), positives(f, hashes))
			assert.LessOrEqual(t, f.Stats().Bits, uint64(64*len(hashes)))
		}
		p := policy(9.5)
		require.NoError(t, p.Validate())
		assert.InDelta(t, 9.5, p.BitsPerKey(), 0)
		assert.Equal(t, name+"(9.5)", p.String())
		assert.True(t, p.Build(nil, 10) == nil, "no hashes must give a nil interface")
	}
}

func TestNoFilterBuildsNothing(t *testing.T) {
	require.NoError(t, NoFilter().Validate())
	assert.Zero(t, NoFilter().BitsPerKey())
	assert.Equal(t, "none", NoFilter().String())
	assert.True(t, NoFilter().Build([]uint64{1}, 10) == nil)
}

func BenchmarkPolicyBuild(b *testing.B) {
	for _, p := range []Policy{BloomPolicy(10), SplitBlockPolicy(10), FusePolicy(10)} {
		for _, n := range []int{2000, 30_000, 200_000} {
			hashes := randomHashes(1, n)
			b.Run(fmt.Sprint(p, "/", n), func(b *testing.B) {
				for b.Loop() {
					p.Build(hashes, 10)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(n), "ns/key")
			})
		}
	}
}
