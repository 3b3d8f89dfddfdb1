package main

import (
	"math/bits"
	"time"
)

// A histogram counts durations in fixed memory. Each power of two is cut into
// 32 buckets, so a quantile is right within about 3%.
type histogram struct {
	buckets [64 * histogramSteps]int
	count   int
}

const (
	histogramBits  = 5
	histogramSteps = 1 << histogramBits
)

func (h *histogram) add(d time.Duration) {
	shift := max(0, bits.Len64(uint64(d))-histogramBits-1)
	h.buckets[shift*histogramSteps+int(d>>shift)]++
	h.count++
}

// quantile returns the lower edge of the bucket that holds quantile q.
func (h *histogram) quantile(q float64) time.Duration {
	seen := 0
	for i, n := range h.buckets {
		if seen += n; float64(seen) >= q*float64(h.count) {
			shift := max(0, i/histogramSteps-1)
			return time.Duration(i-shift*histogramSteps) << shift
		}
	}
	return 0
}
