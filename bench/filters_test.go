package bench

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFiltersMeasuresEveryKindNearItsPrediction(t *testing.T) {
	results, err := Filters(t.Context(), FiltersConfig{Keys: 20_000, FPRate: 0.02})
	require.NoError(t, err)

	bitsPerKey := map[string]float64{}
	for _, r := range results {
		bitsPerKey[r.Kind] = r.BitsPerKey
		assert.InEpsilon(t, r.PredictedRate, r.MeasuredRate, 0.05, r.Kind)
		assert.Less(t, r.MeasuredRate, 1.1*r.TargetRate, r.Kind)
		assert.Positive(t, r.MissNs, r.Kind)
	}
	assert.Len(t, bitsPerKey, 8)
	assert.InDelta(t, 8.15, bitsPerKey["bloom"], 0.05)
	assert.InDelta(t, 4*bitsPerKey["bloom"], bitsPerKey["counting"], 0.001)
	assert.Less(t, bitsPerKey["fuse"], bitsPerKey["bloom"])
}

func TestFiltersRefusesBadConfig(t *testing.T) {
	for _, cfg := range []FiltersConfig{{Keys: -1}, {Keys: filterMaxKeys + 1}, {FPRate: 1}, {FPRate: -1}, {FPRate: math.NaN()}} {
		_, err := Filters(t.Context(), cfg)
		assert.ErrorContains(t, err, "out of range", "%+v", cfg)
	}
}

func TestFiltersStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Filters(ctx, FiltersConfig{Keys: 10})
	assert.ErrorIs(t, err, context.Canceled)
}
