package filter

import (
	"fmt"
	"math"
	"math/bits"
)

const (
	// minRate is the lowest rate that a filter may be asked for. Two keys with
	// one 64-bit hash are the same key to every filter, and at this rate that
	// alone begins to count from a few million keys.
	minRate = 1e-12

	// maxSizedBits bounds what Size returns, so that no probe overflows.
	maxSizedBits = 1 << 62

	// maxBits bounds a filter in memory: 16 GiB, or 1 GiB on a 32-bit machine.
	// Go cannot recover from a failed allocation, so an absurd size has to be
	// refused before it is tried.
	maxBits uint64 = 1 << (29 + bits.UintSize/8)

	// rateSlack is how far the textbook size may miss the rate before Size adds
	// to it. That size assumes a fractional k, so it always misses by a little.
	rateSlack = 1.01
)

// FalsePositiveRate returns the textbook rate of a Bloom filter of m bits that
// holds n keys with k probes each: (1 − e^(−kn/m))^k.
func FalsePositiveRate(m, n uint64, k int) float64 {
	if m == 0 || k <= 0 {
		return 1
	}
	return math.Pow(expectedFill(m, n, k), float64(k))
}

// BitsPerKey returns the bits per key at which a large Bloom filter has the
// given false-positive rate: −ln(fpRate)/ln²2, or about 9.6 for 1%. For a rate
// that is not between 0 and 1 it returns NaN, which [Policy.Validate] refuses.
func BitsPerKey(fpRate float64) float64 {
	if !(fpRate > 0 && fpRate < 1) {
		return math.NaN()
	}
	return -math.Log(fpRate) / (math.Ln2 * math.Ln2)
}

// Size returns the bits m, a multiple of 64, and the probes k of a Bloom filter
// that holds n keys at fpRate. An n of 0 is sized as 1.
//
// As a rule m is n × [BitsPerKey]. It is more where that would miss the rate by
// over a hundredth of it, as it does for few keys at a very low rate.
func Size(n uint64, fpRate float64) (m uint64, k int, err error) {
	if err := checkRate(fpRate); err != nil {
		return 0, 0, err
	}
	m, k, ok := bloomSize(max(n, 1), fpRate)
	if !ok {
		return 0, 0, fmt.Errorf("filter: %d keys at a rate of %g need over 2^62 bits; ask for fewer keys or a higher rate", n, fpRate)
	}
	return m, k, nil
}

func bloomSize(n uint64, fpRate float64) (m uint64, k int, ok bool) {
	target := fpRate * rateSlack
	for size := float64(n) * BitsPerKey(fpRate); size <= maxSizedBits; size = float64(m) * 1.002 {
		m = roundUpToWords(size)
		// A filter that had to grow has no use for more probes than its rate needs.
		k = min(bestProbes(m, n), int(math.Ceil(-math.Log2(fpRate))))
		if expectedRate(m, n, k) <= target {
			return m, k, true
		}
		target = fpRate
	}
	return 0, 0, false
}

// bestProbes returns the whole k with the lowest textbook rate. The best real k
// is (m/n)·ln 2, which sets half of the bits.
func bestProbes(m, n uint64) int {
	k := int(min(max(float64(m)/float64(n)*math.Ln2, 1), maxProbes))
	if k < maxProbes && FalsePositiveRate(m, n, k+1) < FalsePositiveRate(m, n, k) {
		k++
	}
	return k
}

// expectedFill returns the share of m bits that n keys of k probes set.
func expectedFill(m, n uint64, k int) float64 {
	return -math.Expm1(-float64(k) * float64(n) / float64(m))
}

// estimateKeys inverts expectedFill. A full array could hold any number of
// keys, so it is read as one with half a bit still clear.
func estimateKeys(m uint64, k int, fill float64) uint64 {
	size := float64(m)
	return uint64(math.Round(-size / float64(k) * math.Log(max(1-fill, 0.5/size))))
}

// expectedRate is walkRate for a filter that is yet to be filled.
func expectedRate(m, n uint64, k int) float64 { return walkRate(m, n, k, expectedFill(m, n, k)) }

// walkRate predicts the rate of a filter probed by double hashing.
//
// The textbook's fill^k takes the probes as independent. But there are only
// m·m/2 walks, and an absent key may take the very walk of one of the n stored
// keys, forwards or backwards, or that walk shifted by j steps, which leaves
// only j bits to chance. The sum is about 12n/m² in a half-full filter: nothing
// in a large one, and most of the rate in a small one with many bits per key.
func walkRate(m, n uint64, k int, fill float64) float64 {
	independent := math.Pow(fill, float64(k))
	overlap := 0.0
	for j := range k - 2 { // any two bits lie on some walk; three are a coincidence
		gain := math.Pow(fill, float64(j)) - independent
		if j > 0 {
			gain *= 2 // shifted either way
		}
		overlap += gain
	}
	return min(1, independent+overlap*4*float64(n)/float64(m)/float64(m))
}

// roundUpToWords returns the least positive multiple of 64 that is at least size.
func roundUpToWords(size float64) uint64 {
	return max(1, uint64(math.Ceil(size/wordBits))) * wordBits
}

func checkRate(fpRate float64) error {
	if !(fpRate >= minRate && fpRate < 1) { // NaN fails too
		return fmt.Errorf("filter: false-positive rate %g is out of range; use at least %g and less than 1, such as 0.01", fpRate, minRate)
	}
	return nil
}

// checkRequest checks a constructor's arguments, and returns the number of keys
// to size the filter for.
func checkRequest(n int, fpRate float64) (uint64, error) {
	if n < 0 {
		return 0, fmt.Errorf("filter: key count %d is negative; give the number of keys expected", n)
	}
	return uint64(max(n, 1)), checkRate(fpRate)
}

var errTooLarge = fmt.Errorf("filter: would take over the limit of %d GiB; ask for fewer keys or a higher rate", maxBits/8>>30)

// checkBits refuses an array that is too large to allocate.
func checkBits(size float64) error {
	if size > float64(maxBits) {
		return errTooLarge
	}
	return nil
}

// sizeInMemory is Size for a constructor that spends width bits on each of the
// m positions.
func sizeInMemory(n int, fpRate, width float64) (m uint64, k int, err error) {
	keys, err := checkRequest(n, fpRate)
	if err != nil {
		return 0, 0, err
	}
	if m, k, err = Size(keys, fpRate); err != nil {
		return 0, 0, err
	}
	return m, k, checkBits(float64(m) * width)
}
