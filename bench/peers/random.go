package main

import (
	"math"
	"math/bits"
)

// random is the wyrand generator: one multiplication a number.
type random uint64

func (r *random) next() uint64 {
	*r += 0xa0761d6478bd642f
	hi, lo := bits.Mul64(uint64(*r), uint64(*r)^0xe7037ed1a0b428db)
	return hi ^ lo
}

func (r *random) below(n int) int { return int(scale(r.next(), uint64(n))) }

// scale maps x into [0, n).
func scale(x, n uint64) uint64 {
	hi, _ := bits.Mul64(x, n)
	return hi
}

// golden is 2^64 over the golden ratio, an odd number that scatters well.
const golden = 0x9e3779b97f4a7c15

// mix turns neighbouring numbers into unrelated seeds.
func mix(x uint64) uint64 {
	x *= golden
	return x ^ x>>32
}

// shuffle returns element i of a fixed permutation of [0, n). Each step is
// one-to-one on the next power of two; a result past n goes round again.
func shuffle(i, n int) int {
	width := uint(bits.Len(uint(n)))
	mask, x := uint64(1)<<width-1, uint64(i)
	for {
		for range 3 {
			x = (x*golden + 1) & mask
			x ^= x >> (width/2 + 1)
		}
		if x < uint64(n) {
			return int(x)
		}
	}
}

// zipf draws ranks with YCSB's skew. It holds the ranks at evenly spaced
// quantiles and draws evenly between two of them, since a math.Pow for each
// draw would take as long as some of the operations being timed.
type zipf []int32

const (
	zipfExponent  = 0.99
	zipfQuantiles = 4096
)

func newZipf(n int) zipf {
	weight := func(rank int) float64 { return math.Pow(float64(rank+1), -zipfExponent) }
	var total, sum float64
	for rank := range n {
		total += weight(rank)
	}
	z := make(zipf, 0, zipfQuantiles+1)
	for rank := range n {
		sum += weight(rank)
		for len(z) < zipfQuantiles && float64(len(z))/zipfQuantiles < sum/total {
			z = append(z, int32(rank))
		}
	}
	return append(z, int32(n))
}

func (z zipf) draw(r *random) int {
	q := r.below(zipfQuantiles)
	return int(z[q]) + r.below(int(z[q+1]-z[q]))
}
