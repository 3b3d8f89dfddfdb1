package filter

import "math/bits"

// A sparse Bloom filter is mostly runs of clear bits, whose lengths are close to
// geometrically distributed. For such lengths a Rice code comes within a few
// percent of the entropy: the length's high part in unary, as that many zeros and
// a one, and then its low `shift` bits as they are.
//
// The last run, which reaches the end of the array, is written too. No bit of
// code then stands for more than 2^maxRiceShift bits of array, so a few hostile
// bytes cannot claim gigabytes.
const maxRiceShift = 10

// MarshalCompressed is MarshalBinary for sending a filter that is far below its
// capacity, such as the keys added since it was last sent. [Decode] reads it. A
// filter at capacity is half ones and cannot be compressed; for that one the
// result is MarshalBinary's.
func (b *Bloom) MarshalCompressed() ([]byte, error) {
	m, ones := b.bits.size(), b.bits.count()
	meanRun := (m - ones) / (ones + 1)
	shift := uint64(min(bits.Len64(meanRun/2), maxRiceShift))
	longestCode := (ones+1)*(shift+1) + (m-ones)>>shift

	const extraHeaderWords = 2 // room for the two fields that the plain form lacks
	if wordsFor(longestCode)+extraHeaderWords >= uint64(len(b.bits)) {
		return b.MarshalBinary()
	}
	return encode(tagCompressedBloom, func(dst []byte) []byte {
		dst = appendNumbers(dst, b.keys, uint64(b.probes), uint64(len(b.bits)), shift)
		return appendBitset(dst, riceEncode(b.bits, shift, longestCode))
	}), nil
}

func riceEncode(array bitset, shift, longestCode uint64) bitset {
	code := newBitset(longestCode)
	var at uint64 // in code
	for pos := uint64(0); pos <= array.size(); {
		run := array.nextSet(pos) - pos
		at += run >> shift
		code.flip(at, 1|run&lowBits(shift)<<1)
		at += 1 + shift
		pos += run + 1
	}
	return code[:wordsFor(at)]
}

// riceDecode returns the array of m bits that code stands for, if it does.
func riceDecode(code bitset, shift, m uint64) (array bitset, ok bool) {
	if m > code.size()<<shift {
		return nil, false
	}
	array = newBitset(m)
	for pos, at := uint64(0), uint64(0); ; pos++ {
		stop := code.nextSet(at)
		if stop+1+shift > code.size() {
			return nil, false
		}
		pos += (stop-at)<<shift | code.window(stop)>>1&lowBits(shift)
		at = stop + 1 + shift
		if pos >= m {
			return array, pos == m && wordsFor(at) == uint64(len(code))
		}
		array.set(pos)
	}
}

func decodeCompressedBloom(d *decoder) *Bloom {
	b := &Bloom{keys: d.count("key count"), probes: d.probes()}
	words := d.number("array length", 1, maxBits/wordBits)
	shift := d.number("Rice shift", 0, maxRiceShift)
	var ok bool
	b.bits, ok = riceDecode(d.bitset(), shift, words*wordBits)
	d.require(ok, "compressed runs do not add up to the array")
	return b
}
