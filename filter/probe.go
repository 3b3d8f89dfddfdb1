package filter

import (
	"iter"
	"math/bits"
)

// A Bloom filter needs k positions for each key, but not k hash functions. It
// is enough to draw a start and a delta from one hash, and to walk round the
// array of m bits:
//
//	start, start+delta, start+2·delta, ...  (mod m)
//
// The walk returns to its start after m/gcd(delta, m) steps, so a careless
// delta, zero at worst, tests the same few bits again and again. Here m is a
// multiple of 64 and delta is odd. Their gcd is then odd, the factor 64
// survives the division, and the first 64 positions are distinct.

const (
	wordBits  = 64
	maxProbes = 64 // the longest walk that is sure not to repeat itself
)

// firstProbe returns where the walk of hash starts, and its delta. The start
// depends mostly on the hash's high half and the delta on its low half.
func firstProbe(hash, m uint64) (pos, delta uint64) {
	return scale(hash, m), scale(bits.RotateLeft64(hash, 32), m) | 1
}

// nextProbe takes one step. Both pos and delta are below m, so a subtraction
// does the work of a division.
func nextProbe(pos, delta, m uint64) uint64 { return subtractMod(pos, m-delta, m) }

// subtractMod returns a−b modulo m, for a below m and b at most m.
func subtractMod(a, b, m uint64) uint64 { return a - b + m&maskIfLess(a, b) }

// maskIfLess returns all ones if a < b, and otherwise zero; both must be below
// 2^63. It stands in for a branch on random numbers, which would be mispredicted
// half the time. The compiler turns min into such a branch where the result
// becomes an address.
func maskIfLess(a, b uint64) uint64 { return uint64(int64(a-b) >> 63) }

// scale maps x onto [0, n) by reading it as a fraction of 2^64.
func scale(x, n uint64) uint64 {
	high, _ := bits.Mul64(x, n)
	return high
}

// mix scrambles x, one to one, where a filter needs more independent bits than
// one hash has. It is the output function of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}

// golden is 2^64 divided by the golden ratio. Its multiples spread evenly.
const golden = 0x9E3779B97F4A7C15

// Probes yields the k positions that a [Bloom] of m bits sets and tests for a
// key with the given [Hash]. They are distinct if m and k are such as [Size]
// returns: m a positive multiple of 64 below 2^63, and k at most 64.
func Probes(hash, m uint64, k int) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		pos, delta := firstProbe(hash, m)
		for range k {
			if !yield(pos) {
				return
			}
			pos = nextProbe(pos, delta, m)
		}
	}
}
