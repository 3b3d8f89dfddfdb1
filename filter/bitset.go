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

// window returns the 64 bits that begin at bit i. Any that lie past the end of
// the array are arbitrary.
func (s bitset) window(i uint64) uint64 {
	word, shift := i/wordBits, i%wordBits
	next := min(word+1, uint64(len(s)-1))
	return s[word]>>shift | s[next]<<1<<(wordBits-1-shift)
}

// flip XORs value into the bits that begin at bit i.
func (s bitset) flip(i, value uint64) {
	word, shift := i/wordBits, i%wordBits
	s[word] ^= value << shift
	if spill := value >> 1 >> (wordBits - 1 - shift); spill != 0 {
		s[word+1] ^= spill
	}
}

// lowBits returns a mask of the given width, which is below 64.
func lowBits(width uint64) uint64 { return 1<<(width%wordBits) - 1 }

// nextSet returns the first set bit from i on, or the size if there is none.
func (s bitset) nextSet(i uint64) uint64 {
	for ; i < s.size(); i += wordBits - i%wordBits {
		if rest := s[i/wordBits] >> (i % wordBits); rest != 0 {
			return i + uint64(bits.TrailingZeros64(rest))
		}
	}
	return s.size()
}
