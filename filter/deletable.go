package filter

import "math"

// Deletable is a Bloom filter that can remove most of its keys (Rothenberg and
// others, 2010). Its bits are grouped into regions of four, and a second bitmap
// marks each region in which some bit was set twice. A bit in an unmarked region
// belongs to one key alone and is safe to clear, and one clear bit is enough to
// make a key absent.
//
// Pick it when removal is wanted now and then, and may fail. It takes a quarter
// more memory than a [Bloom]; at capacity and a rate of 1%, nine keys in ten can
// be removed. Marks and shared bits are never cleared, so removal frees little
// room: size it for all the keys ever added, or pick [Cuckoo] or [Counting].
type Deletable struct {
	bloom    Bloom
	collided bitset // a bit for each region
}

const regionBits = 4

// NewDeletable returns an empty filter that holds n keys at fpRate.
func NewDeletable(n int, fpRate float64) (*Deletable, error) {
	m, k, err := sizeInMemory(n, fpRate, 1+1.0/regionBits)
	if err != nil {
		return nil, err
	}
	return &Deletable{bloom: *newBloom(m, k), collided: newBitset(m / regionBits)}, nil
}

// Add adds key to the set. A key added twice collides with itself, and can never
// be removed.
func (d *Deletable) Add(key []byte) {
	bits := d.bloom.bits
	for pos := range Probes(Hash(key), bits.size(), d.bloom.probes) {
		region := pos / regionBits
		d.collided[region/wordBits] |= bits.bit(pos) << (region % wordBits)
		bits.set(pos)
	}
	d.bloom.keys++
}

// Remove takes key out of the set, and reports whether it could. It reports
// false, and changes nothing, if key is absent or all of its bits lie in marked
// regions. Removing a key that was added never harms another.
//
// Remove only keys that were added, for the reason that [Counting.Remove] gives.
func (d *Deletable) Remove(key []byte) bool {
	hash := Hash(key)
	if !d.MayContainHash(hash) {
		return false
	}
	removed := false
	for pos := range Probes(hash, d.bloom.bits.size(), d.bloom.probes) {
		if d.collided.bit(pos/regionBits) == 0 {
			d.bloom.bits.flip(pos, 1)
			removed = true
		}
	}
	if removed {
		d.bloom.keys -= min(d.bloom.keys, 1)
	}
	return removed
}

// MayContain implements [Filter].
func (d *Deletable) MayContain(key []byte) bool { return d.bloom.MayContain(key) }

// MayContainHash implements [Filter].
func (d *Deletable) MayContainHash(hash uint64) bool { return d.bloom.MayContainHash(hash) }

// Stats implements [Filter].
func (d *Deletable) Stats() Stats {
	stats := d.bloom.Stats()
	stats.Kind = "deletable"
	stats.Bits += d.collided.size()
	stats.Deletable = d.deletableShare()
	return stats
}

// deletableShare returns the chance that at least one of a key's probes is in an
// unmarked region. Each set bit in such a region is one probe of one live key.
func (d *Deletable) deletableShare() float64 {
	if d.bloom.keys == 0 {
		return 1
	}
	bits, k := d.bloom.bits, float64(d.bloom.probes)
	var safe uint64
	for pos := bits.nextSet(0); pos < bits.size(); pos = bits.nextSet(pos + 1) {
		safe += 1 - d.collided.bit(pos/regionBits)
	}
	safeShare := min(1, float64(safe)/(k*float64(d.bloom.keys)))
	return 1 - math.Pow(1-safeShare, k)
}

// MarshalBinary implements [Filter].
func (d *Deletable) MarshalBinary() ([]byte, error) { return encode(tagDeletable, d.appendBody), nil }

func (d *Deletable) appendBody(dst []byte) []byte {
	return appendBitset(d.bloom.appendBody(dst), d.collided)
}

func decodeDeletable(d *decoder) *Deletable {
	bloom := decodeBloom(d)
	return &Deletable{bloom: *bloom, collided: d.bitsetOf(bloom.bits.size() / regionBits)}
}
