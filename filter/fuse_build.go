package filter

import (
	"math"
	"math/bits"
	"slices"
)

// maxEliminated is the most keys whose equations are solved by elimination.
// Past it, segments of 64 slots too often give two keys the same four slots.
const maxEliminated = 40_000

// BuildFuse returns a filter of keys, which may be empty and may repeat, with a
// rate of at most fpRate. Building takes 30 to 60 bytes of memory per key.
func BuildFuse(keys [][]byte, fpRate float64) (*Fuse, error) {
	if err := checkRate(fpRate); err != nil {
		return nil, err
	}
	hashes := make([]uint64, len(keys))
	for i, key := range keys {
		hashes[i] = Hash(key)
	}
	hashes = distinct(hashes)
	for seed := uint64(0); ; seed++ {
		shape := planFuse(len(hashes), seed)
		shape.meet(fpRate)
		if err := checkBits(float64(shape.offset(shape.slots()))); err != nil {
			return nil, err
		}
		if f := tryFuse(shape, hashes); f != nil {
			return f, nil
		}
	}
}

// distinct sorts hashes and drops the repeats.
func distinct(hashes []uint64) []uint64 {
	slices.Sort(hashes)
	return slices.Compact(hashes)
}

// fuseWithin returns the best filter of hashes that takes at most size bits, a
// multiple of 64, or nil if that filter's rate would not be below toBeat.
func fuseWithin(hashes []uint64, size uint64, toBeat float64) *Fuse {
	keys := uint64(len(hashes))
	for seed := uint64(0); ; seed++ {
		shape := planFuse(len(hashes), seed)
		shape.spend(size)
		if shape.width == 0 || shape.rate() >= toBeat {
			return nil
		}
		if f := tryFuse(shape, hashes); f != nil {
			f.keys = keys
			return f
		}
		// Repeats are rare and sorting is dear, so look only after a failure.
		if seed == 0 && len(hashes) > maxEliminated {
			hashes = distinct(slices.Clone(hashes))
		}
	}
}

// planFuse lays out the slots for n keys. The constants are fitted to trials,
// so that most first attempts succeed. Each further attempt has another seed and
// a little more room, so that one of them is sure to.
func planFuse(n int, attempt uint64) fuseShape {
	shape := fuseShape{seed: attempt}
	switch {
	case n <= 400:
		shape.segmentBits = 4
	case n <= 4000:
		shape.segmentBits = 5
	case n <= maxEliminated:
		shape.segmentBits = 6
	default:
		shape.segmentBits = uint64(min(bits.Len(uint(n))*3/5, maxSegmentBits))
	}
	length := float64(uint64(1) << shape.segmentBits)

	// The sparse ends of the array waste a segment or two, whatever its size.
	slots := float64(n)*1.06 + length
	if n > maxEliminated {
		slots = float64(n)*(1.04+1.7/math.Sqrt(length)) + 2*length
	}
	slots *= 1 + 0.005*float64(attempt)
	shape.segments = max(fuseArity, uint64(math.Ceil(slots/length)))
	return shape
}

// spend makes the fingerprints as wide as size bits allow.
func (s *fuseShape) spend(size uint64) {
	size = min(size, s.slots()*maxFingerprintWidth)
	s.width, s.wideSlots = size/s.slots(), size%s.slots()
}

// meet makes the fingerprints just wide enough for fpRate. It inverts rate.
func (s *fuseShape) meet(fpRate float64) {
	s.width = uint64(max(1, -math.Log2(fpRate)))
	if wideShare := 2 * (1 - math.Ldexp(fpRate, int(s.width))); wideShare > 0 {
		narrowStarts := uint64(max(0, 1-wideShare) * float64(s.starts()))
		s.wideSlots = s.slots() - narrowStarts
	}
}

// tryFuse returns nil if the keys' equations cannot be solved in this shape.
func tryFuse(shape fuseShape, hashes []uint64) *Fuse {
	f := &Fuse{fuseShape: shape, keys: uint64(len(hashes)), array: newBitset(shape.offset(shape.slots()))}
	solve := f.eliminate
	if len(hashes) > maxEliminated {
		solve = f.peel
	}
	if !solve(hashes) {
		return nil
	}
	return f
}
