package filter

import (
	"fmt"
	"math"
)

// The range of bits per key that a policy builds with. At the top of it, the
// filter is as large as the hashes themselves.
const (
	minBitsPerKey = 1.0 / 64
	maxBitsPerKey = 64
)

// Policy tells a store which filter to build for each table. A table records
// which filter it has, so any store opens under any policy. Only this package
// implements Policy.
type Policy interface {
	// String names the kind and its bits per key, as in "bloom(10)".
	String() string
	// BitsPerKey returns the memory that the policy asks for: 0 for [NoFilter].
	BitsPerKey() float64
	// Validate refuses bits per key that are not above 0 and at most 64.
	Validate() error
	// Build returns a filter of the keys with the given [Hash] values, which it
	// may reorder and which may repeat. It spends bitsPerKey on each, in place of
	// the policy's own figure, so that a store can give each level its share.
	// Build cannot fail: it brings bitsPerKey into range, and builds a [Bloom]
	// where its own kind does not fit. It returns nil for [NoFilter], and for no
	// hashes.
	Build(hashes []uint64, bitsPerKey float64) Filter

	sealed()
}

// BloomPolicy gives each table a [Bloom] of bitsPerKey, which may be fractional.
// Ten bits give a false-positive rate of 0.82%.
func BloomPolicy(bitsPerKey float64) Policy { return bloomPolicy{budget(bitsPerKey)} }

// SplitBlockPolicy gives each table a [SplitBlock], which is faster to ask than
// a Bloom filter and wrong more often: 1.26% at ten bits. A table so small that
// whole blocks miss its share of bits by over 3% gets a [Bloom].
func SplitBlockPolicy(bitsPerKey float64) Policy { return splitBlockPolicy{budget(bitsPerKey)} }

// FusePolicy gives each table a [Fuse], which is slower to build than a Bloom
// filter and wrong less often: about 0.2% at ten bits. A table with too few keys
// or bits to gain by it gets a [Bloom].
func FusePolicy(bitsPerKey float64) Policy { return fusePolicy{budget(bitsPerKey)} }

// NoFilter gives tables no filter, so a lookup reads every table whose range
// covers its key.
func NoFilter() Policy { return noFilter{} }

// A budget is a number of bits per key, and the part that all policies share.
type budget float64

func (b budget) BitsPerKey() float64 { return float64(b) }

func (b budget) Validate() error {
	if !(b > 0 && b <= maxBitsPerKey) { // NaN fails too
		return fmt.Errorf("filter bits per key is %g; use more than 0 and at most %d, such as 10", b, maxBitsPerKey)
	}
	return nil
}

func (budget) sealed() {}

// allowance returns the bits that a filter of n keys may take.
func allowance(n int, bitsPerKey float64) float64 {
	if !(bitsPerKey >= minBitsPerKey) {
		bitsPerKey = minBitsPerKey
	}
	return min(float64(n)*min(bitsPerKey, maxBitsPerKey), float64(maxBits))
}

type noFilter struct{ budget }

func (noFilter) String() string                 { return "none" }
func (noFilter) Validate() error                { return nil }
func (noFilter) Build([]uint64, float64) Filter { return nil }

type bloomPolicy struct{ budget }

func (p bloomPolicy) String() string { return fmt.Sprintf("bloom(%.4g)", p.budget) }

func (bloomPolicy) Build(hashes []uint64, bitsPerKey float64) Filter {
	if len(hashes) == 0 {
		return nil
	}
	m := roundUpToWords(allowance(len(hashes), bitsPerKey))
	b := newBloom(m, bestProbes(m, uint64(len(hashes))))
	for _, hash := range hashes {
		b.AddHash(hash)
	}
	return b
}

type splitBlockPolicy struct{ budget }

func (p splitBlockPolicy) String() string { return fmt.Sprintf("split-block(%.4g)", p.budget) }

func (splitBlockPolicy) Build(hashes []uint64, bitsPerKey float64) Filter {
	const tolerance = 0.03
	wanted := allowance(len(hashes), bitsPerKey) / blockBits
	blocks := math.Round(wanted)
	if blocks == 0 || math.Abs(blocks-wanted) > tolerance*wanted {
		return bloomPolicy{}.Build(hashes, bitsPerKey)
	}
	s := &SplitBlock{blocks: make([]block, int(blocks))}
	for _, hash := range hashes {
		s.AddHash(hash)
	}
	return s
}

type fusePolicy struct{ budget }

func (p fusePolicy) String() string { return fmt.Sprintf("fuse(%.4g)", p.budget) }

func (fusePolicy) Build(hashes []uint64, bitsPerKey float64) Filter {
	if len(hashes) == 0 {
		return nil
	}
	n, size := uint64(len(hashes)), allowance(len(hashes), bitsPerKey)
	m := roundUpToWords(size)
	bloomRate := expectedRate(m, n, bestProbes(m, n))
	if f := fuseWithin(hashes, uint64(size)/wordBits*wordBits, bloomRate); f != nil {
		return f
	}
	return bloomPolicy{}.Build(hashes, bitsPerKey)
}
