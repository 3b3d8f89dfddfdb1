package filter

import "math/bits"

// Filling a fuse filter means solving one equation for each key,
//
//	slot[a] ^ slot[b] ^ slot[c] ^ slot[d] = fingerprint
//
// and there are two ways to do it. Peeling is the quicker, but the fewer the
// keys, the more spare slots it needs: 30% at 2,000 keys, which is most of the
// gain over a Bloom filter. Gaussian elimination makes do with under 10% there,
// but slows as segments grow. So small filters are eliminated and large ones
// peeled. A reader cannot tell which.

// peel fills the array and reports whether it could. It fails if hashes repeat.
//
// A slot that only one key uses can be set last, to whatever that key needs. So
// that key is put aside, which may leave other slots with one user, and so on.
// If every key comes off, they are settled in the opposite order.
func (f *Fuse) peel(hashes []uint64) bool {
	// Once a slot has one user left, the XOR of its users is that user's hash.
	users := make([]uint32, f.slots())
	xors := make([]uint64, f.slots())
	for _, hash := range hashes {
		a, b, c, d := f.slotsOf(hash)
		for _, slot := range [...]uint64{a, b, c, d} {
			users[slot]++
			xors[slot] ^= hash
		}
	}

	// Each slot joins the queue at most once, when its users fall to one.
	queue := make([]uint64, 0, f.slots())
	for slot, n := range users {
		if n == 1 {
			queue = append(queue, uint64(slot))
		}
	}
	peeled := queue[:0] // never overtakes the reading of the queue
	for next := 0; next < len(queue); next++ {
		own := queue[next]
		if users[own] == 0 {
			continue // its key came off by another slot
		}
		hash := xors[own]
		a, b, c, d := f.slotsOf(hash)
		for _, slot := range [...]uint64{a, b, c, d} {
			users[slot]--
			xors[slot] ^= hash
			if users[slot] == 1 {
				queue = append(queue, slot)
			}
		}
		xors[own] = hash
		peeled = append(peeled, own)
	}
	if len(peeled) < len(hashes) {
		return false
	}

	for i := len(peeled) - 1; i >= 0; i-- {
		hash := xors[peeled[i]]
		f.write(peeled[i], hash^f.sum(f.slotsOf(hash)))
	}
	return true
}

// An equation says that some slots XOR to sum. The slots lie in four
// neighbouring segments of at most 64 slots, so a word for each names them.
type equation struct {
	w0, w1, w2, w3 uint64
	sum            uint64
}

// eliminate fills the array and reports whether it could.
//
// Each equation is filed under its first slot. If another is there already, the
// two are XORed, which cancels that slot and gives an equation that starts
// later but spans no further. When all are filed, each slot depends only on
// later ones, and they are settled from the last to the first.
func (f *Fuse) eliminate(hashes []uint64) bool {
	length := uint64(1) << f.segmentBits
	filed := make([]equation, f.slots())
	for _, hash := range hashes {
		a, b, c, d := f.slotsOf(hash)
		within := length - 1
		e := equation{1 << (a & within), 1 << (b & within), 1 << (c & within), 1 << (d & within), hash}
		if !file(filed, e, a&^within, length) {
			return false
		}
	}

	values := make([]uint64, f.slots())
	for i := len(filed) - 1; i >= 0; i-- {
		slot := uint64(i)
		e, base := &filed[slot], slot&^(length-1)
		value := e.sum
		for _, word := range [...]uint64{e.w0, e.w1, e.w2, e.w3} {
			for ; word != 0; word &= word - 1 {
				value ^= values[base+uint64(bits.TrailingZeros64(word))]
			}
			base += length
		}
		values[slot] = value
		f.write(slot, value)
	}
	return true
}

// file adds e, whose first segment begins at slot base, to the filed equations.
// It reports false if e contradicts them.
func file(filed []equation, e equation, base, length uint64) bool {
	w0, w1, w2, w3, sum := e.w0, e.w1, e.w2, e.w3, e.sum
	for ; w0|w1|w2|w3 != 0; base += length {
		for w0 != 0 {
			other := &filed[base+uint64(bits.TrailingZeros64(w0))]
			if other.w0 == 0 {
				*other = equation{w0, w1, w2, w3, sum}
				return true
			}
			w0, w1, w2, w3, sum = w0^other.w0, w1^other.w1, w2^other.w2, w3^other.w3, sum^other.sum
		}
		w0, w1, w2, w3 = w1, w2, w3, 0
	}
	return sum == 0 // a repeated key reduces to 0 = 0
}
