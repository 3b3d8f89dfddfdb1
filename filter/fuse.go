package filter

import "math"

// Fuse is a binary fuse filter (Graf and Lemire, 2022). Each key is given four
// slots of an array and a fingerprint of w bits, and the array is filled so that
// every key's four slots XOR to its fingerprint. For any other key they do so by
// chance, at a rate of 2^−w.
//
// Pick it for a set that is known in full and never changes. It needs about
// 1.1·w bits per key where a [Bloom] needs 1.44·w, and takes longer to build.
type Fuse struct {
	fuseShape
	keys  uint64
	array bitset
}

const (
	fuseArity           = 4
	maxSegmentBits      = 18
	maxFingerprintWidth = 48
)

// A fuseShape says where a key's slots are and how wide.
//
// The slots are cut into segments, and a key has one slot in each of four
// neighbouring segments. The two ends of the array are therefore sparse, and
// solving can start there and burn inwards, like a fuse.
//
// Widths need not be whole: the first wideSlots slots have one bit more, and a
// key whose slots are all among them has a fingerprint one bit longer.
type fuseShape struct {
	seed        uint64
	segmentBits uint64 // a segment has 2^segmentBits slots
	segments    uint64
	width       uint64
	wideSlots   uint64
}

func (s *fuseShape) slots() uint64 { return s.segments << s.segmentBits }

// starts returns how many slots can be a key's first.
func (s *fuseShape) starts() uint64 {
	return (s.segments - (fuseArity - 1)) << (s.segmentBits % wordBits)
}

// slotsOf returns a key's slots, in rising order.
func (s *fuseShape) slotsOf(hash uint64) (a, b, c, d uint64) {
	x := mix(hash + s.seed*golden)
	length := uint64(1) << (s.segmentBits % wordBits)
	a = scale(x, s.starts())
	x = mix(x)
	b = (a + length) ^ x&(length-1)
	c = (a + 2*length) ^ x>>maxSegmentBits&(length-1)
	d = (a + 3*length) ^ x>>(2*maxSegmentBits)&(length-1)
	return a, b, c, d
}

// offset returns the bit of the array at which slot begins.
func (s *fuseShape) offset(slot uint64) uint64 {
	extraBits := s.wideSlots + (slot-s.wideSlots)&maskIfLess(slot, s.wideSlots) // the lesser of the two
	return slot*s.width + extraBits
}

// mask covers the bits that slot has, and so does every slot before it.
func (s *fuseShape) mask(slot uint64) uint64 {
	return lowBits(s.width + 1&maskIfLess(slot, s.wideSlots))
}

// rate returns 2^−width, halved for the share of keys whose last slot is wide.
func (s *fuseShape) rate() float64 {
	neverLast := s.slots() - s.starts()
	wideShare := float64(s.wideSlots-min(s.wideSlots, neverLast)) / float64(s.starts())
	return math.Ldexp(1-wideShare/2, -int(s.width))
}

// MayContain implements [Filter].
func (f *Fuse) MayContain(key []byte) bool { return f.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter]. A key's fingerprint is its hash's low bits.
func (f *Fuse) MayContainHash(hash uint64) bool {
	a, b, c, d := f.slotsOf(hash)
	return (f.sum(a, b, c, d)^hash)&f.mask(d) == 0 && f.keys > 0
}

// sum returns the XOR of four slots in its low bits, with other slots' above them.
func (f *Fuse) sum(a, b, c, d uint64) uint64 {
	array := f.array
	return array.window(f.offset(a)) ^ array.window(f.offset(b)) ^ array.window(f.offset(c)) ^ array.window(f.offset(d))
}

// write stores as much of value as fits in slot, which must still be zero.
func (f *Fuse) write(slot, value uint64) { f.array.flip(f.offset(slot), value&f.mask(slot)) }

// Stats implements [Filter]. [BuildFuse] counts a repeated key once.
func (f *Fuse) Stats() Stats {
	stats := Stats{Kind: "fuse", Keys: f.keys, Bits: f.array.size(), Probes: fuseArity, EstimatedKeys: f.keys}
	if f.keys > 0 {
		stats.FPRate = f.rate()
		stats.Fill = min(1, float64(f.keys)/float64(f.slots()))
	}
	return stats
}

// MarshalBinary implements [Filter].
func (f *Fuse) MarshalBinary() ([]byte, error) { return encode(tagFuse, f.appendBody), nil }

func (f *Fuse) appendBody(dst []byte) []byte {
	dst = appendNumbers(dst, f.keys, f.seed, f.segmentBits, f.segments, f.width, f.wideSlots)
	return appendBitset(dst, f.array)
}

func decodeFuse(d *decoder) *Fuse {
	f := &Fuse{keys: d.count("key count")}
	f.seed = d.count("seed")
	f.segmentBits = d.number("segment length", 0, maxSegmentBits)
	f.segments = d.number("segment count", fuseArity, math.MaxUint32)
	f.width = d.number("fingerprint width", 1, maxFingerprintWidth)
	f.wideSlots = d.number("wide slot count", 0, f.slots())
	f.array = d.bitsetOf(f.offset(f.slots()))
	return f
}
