package filter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type remover interface {
	Filter
	Remove(key []byte) bool
}

// removers returns an empty filter for n keys of each kind that has Remove.
func removers(n int, fpRate float64) map[string]remover {
	return map[string]remover{
		"counting4": must(NewCounting(n, fpRate, 4)),
		"counting8": must(NewCounting(n, fpRate, 8)),
		"deletable": must(NewDeletable(n, fpRate)),
		"cuckoo":    must(NewCuckoo(n, fpRate)),
	}
}

// add reports whether f took key.
func add(f Filter, key []byte) bool {
	if c, ok := f.(*Cuckoo); ok {
		return c.Add(key) == nil
	}
	f.(adder).Add(key)
	return true
}

// The filters are crowded and keys repeat, so that they collide in every way.
func TestRemoveNeverHarmsAnotherKey(t *testing.T) {
	pool := numbered("key", 300)
	for seed := range uint64(10) {
		for name, f := range removers(60, 0.1) {
			random := rand.New(rand.NewPCG(seed, 0))
			var held [][]byte
			for range 600 {
				if key := pool[random.IntN(len(pool))]; len(held) == 0 || random.IntN(5) < 3 {
					if add(f, key) {
						held = append(held, key)
					}
				} else if i := random.IntN(len(held)); f.Remove(held[i]) {
					held = slices.Delete(held, i, i+1)
				} else {
					require.Equal(t, "deletable", name, "only it may fail to remove a key")
				}
				requireHolds(t, f, held)
			}
			assert.EqualValues(t, len(held), f.Stats().Keys, name)
		}
	}
}

func TestRemovingAnAbsentKeyChangesNothing(t *testing.T) {
	for name, f := range removers(1000, 1e-5) {
		for _, key := range numbered("present", 1000) {
			require.True(t, add(f, key))
		}
		before := must(f.MarshalBinary())
		for _, key := range numbered("absent", 100) {
			require.False(t, f.Remove(key), name)
		}
		assert.Equal(t, before, must(f.MarshalBinary()), name)
	}
}

func TestRemovingEveryKeyLeavesAnEmptyFilter(t *testing.T) {
	keys := numbered("key", 5000)
	for name, f := range removers(len(keys), 0.01) {
		if name == "deletable" {
			continue // it keeps shared bits
		}
		empty := must(f.MarshalBinary())
		for _, key := range keys {
			require.True(t, add(f, key))
		}
		for _, key := range keys {
			require.True(t, f.Remove(key))
		}
		assert.Equal(t, empty, must(f.MarshalBinary()), name)
	}
}

func TestSaturatedCounterIsNeverLowered(t *testing.T) {
	key := []byte("hot")
	for _, width := range []int{4, 8} {
		top := 1<<width - 1
		for _, adds := range []int{top - 1, top, top + 1, 1000} {
			c := must(NewCounting(10, 0.01, width))
			for range adds {
				c.Add(key)
			}
			for range adds {
				require.True(t, c.Remove(key))
			}
			assert.Equal(t, adds >= top, c.MayContain(key), "%d adds to %d bits", adds, width)
			if adds >= top {
				assert.EqualValues(t, c.probes*width, c.counters.count(), "its counters are full, and none overflowed")
			}
		}
	}
}

func TestOtherCounterWidthsAreRefused(t *testing.T) {
	for _, width := range []int{-4, 0, 1, 5, 16} {
		_, err := NewCounting(10, 0.01, width)
		assert.ErrorContains(t, err, "use 4 or 8")
	}
}

func TestDeletableReportsTheShareThatRemoveTakesOut(t *testing.T) {
	const capacity = 20_000
	for n, want := range map[int]float64{capacity / 2: 1, capacity: 0.9, 2 * capacity: 0.27} {
		d := must(NewDeletable(capacity, 0.01))
		keys := numbered("key", n)
		for _, key := range keys {
			d.Add(key)
		}
		reported, removed := d.Stats().Deletable, 0
		for _, key := range keys {
			ok := d.Remove(key)
			require.Equal(t, !ok, d.MayContain(key))
			if ok {
				removed++
			}
		}
		assert.InDelta(t, reported, float64(removed)/float64(n), 0.01)
		assert.InDelta(t, want, reported, 0.03)
		assert.Zero(t, d.Stats().Deletable, "what is left cannot be removed")
	}
}

func TestCuckooKeepsEveryAcceptedKeyPastFull(t *testing.T) {
	for _, n := range []int{1, 100, 10_000} {
		c := must(NewCuckoo(n, 0.001))
		var accepted [][]byte
		for i, refused := 0, 0; refused < 50; i++ {
			key := fmt.Append(nil, "key", i)
			before := slices.Clone(c.slots)
			if err := c.Add(key); err != nil {
				require.ErrorIs(t, err, ErrFull)
				require.Equal(t, before, c.slots)
				require.GreaterOrEqual(t, i, n)
				refused++
			} else {
				accepted = append(accepted, key)
			}
		}
		requireHolds(t, c, accepted)
		assert.EqualValues(t, len(accepted), c.Stats().Keys)
	}
}

func TestCuckooTakesItsCapacityAtEverySize(t *testing.T) {
	for n := 1; n < 50_000; n += 1 + n/10 {
		for _, rate := range []float64{0.5, 0.001} {
			c := must(NewCuckoo(n, rate))
			for _, key := range numbered(fmt.Sprint(n, "/"), n) {
				if err := c.Add(key); err != nil {
					t.Fatalf("filter for %d keys refused %q", n, key)
				}
			}
			if n > 10_000 {
				assert.InDelta(t, 0.95, c.Stats().Fill, 0.001)
			}
		}
	}
}

func TestCuckooHoldsOneKeyEightTimes(t *testing.T) {
	for _, key := range numbered("key", 30) {
		c := must(NewCuckoo(10, 0.01))
		for range 8 {
			require.NoError(t, c.Add(key))
		}
		require.ErrorIs(t, c.Add(key), ErrFull)
	}
}
