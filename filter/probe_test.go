package filter

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestProbesAreDistinctAndInRange(t *testing.T) {
	// These give a delta of zero or of a large divisor of m, before it is made odd.
	awkward := []uint64{0, 1, 1 << 31, 1 << 32, 1 << 63, 0x55555555, 0xffffffff, 0xffffffff << 32, math.MaxUint64}
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		m := wordBits * (1 + random.Uint64N(1<<random.IntN(57)))
		for _, hash := range append(awkward, random.Uint64(), random.Uint64(), random.Uint64()) {
			probes := slices.Compact(slices.Sorted(Probes(hash, m, maxProbes)))
			if len(probes) != maxProbes || slices.Max(probes) >= m {
				t.Fatalf("hash %#x in %d bits probes %v", hash, m, probes)
			}
		}
	}
}

func TestProbesAreTheBitsThatBloomSetsAndTests(t *testing.T) {
	const m = 640
	for k := 1; k <= maxProbes; k++ {
		hash := mix(uint64(k))
		b := newBloom(m, k)
		b.AddHash(hash)
		require.EqualValues(t, k, b.bits.count())
		for pos := range Probes(hash, m, k) {
			require.True(t, b.Bit(pos))
			b.bits.flip(pos, 1)
			require.False(t, b.MayContainHash(hash), "bit %d of %d probes is not tested", pos, k)
			b.bits.set(pos)
		}
		require.True(t, b.MayContainHash(hash))
		require.False(t, b.Bit(m))
	}
}

func TestProbesCoverArraysPast32Bits(t *testing.T) {
	const parts, keys, k = 16, 20_000, 7
	for _, m := range []uint64{1<<32 - 64, 1 << 32, 1<<32 + 64, 3 << 32, 1 << 45} {
		var byHighBits, byLowBits [parts]int
		for _, hash := range randomHashes(m, keys) {
			for pos := range Probes(hash, m, k) {
				byHighBits[pos*parts/m]++
				byLowBits[pos%parts]++
			}
		}
		for part := range parts {
			assert.InEpsilon(t, keys*k/parts, byHighBits[part], 0.06, "m = %d", m)
			assert.InEpsilon(t, keys*k/parts, byLowBits[part], 0.06, "m = %d", m)
		}
	}
}

func TestFiltersPast32BitsWork(t *testing.T) {
	if !long() {
		t.Skip("takes over 512 MiB; set WINNOW_LONG=1")
	}
	keys := numbered("key", 10_000)
	for name, n := range map[string]int{"bloom": 460e6, "split-block": 420e6, "counting4": 115e6, "cuckoo": 420e6} {
		i := slices.IndexFunc(kinds, func(k kind) bool { return k.name == name })
		f := must(kinds[i].build(n, 0.01, keys))
		requireHolds(t, f, keys)
		stats := f.Stats()
		assert.Greater(t, stats.Bits, uint64(1<<32), name)
		assert.InEpsilon(t, len(keys), stats.EstimatedKeys, 0.001, name)
		assert.Zero(t, positives(f, randomHashes(1, 10_000)), name)
		runtime.GC() // a 32-bit process has no room for all of them
	}
}
