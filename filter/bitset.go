package filter

import "math/bits"

// A bitset is an array of bits. Bit i is bit i%64 of word i/64.
type bitset []uint64

// newBitset returns a clear bitset of at least size bits.
func newBitset(size uint64) bitset { return make(bitset, wordsFor(size)) }

func wordsFor(size uint64) uint64 { return (size + wordBits - 1) / wordBits }

func (s bitset) size() uint64 { return uint64(len(s)) * wordBits }

// bit returns bit i as a number, so that callers can combine several bits
// without branching on each.
func (s bitset) bit(i uint64) uint64 { return s[i/wordBits] >> (i % wordBits) & 1 }

func (s bitset) set(i uint64) { s[i/wordBits] |= 1 << (i % wordBits) }

// count returns the number of bits set.
func (s bitset) count() uint64 {
	var n uint64
	for _, word := range s {
		n += uint64(bits.OnesCount64(word))
	}
	return n
}
