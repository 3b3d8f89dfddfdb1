package filter

import "fmt"

// Bloom is the classic filter: an array of m bits, of which each key sets k. A
// key with any of its bits clear was never added. [Probes] says which they are.
//
// Pick it unless another kind has something you need. It takes 9.6 bits per key
// for a rate of 1%, and 4.8 more for each further factor of ten. Past its
// capacity it goes on working, at a rising rate.
type Bloom struct {
	bits   bitset
	probes int
	keys   uint64
}

// NewBloom returns an empty filter that holds n keys at fpRate.
func NewBloom(n int, fpRate float64) (*Bloom, error) {
	m, k, err := sizeInMemory(n, fpRate, 1)
	if err != nil {
		return nil, err
	}
	return newBloom(m, k), nil
}

func newBloom(m uint64, k int) *Bloom { return &Bloom{bits: newBitset(m), probes: k} }

// Add adds key to the set.
func (b *Bloom) Add(key []byte) { b.AddHash(Hash(key)) }

// AddHash is Add for a key whose [Hash] is known.
func (b *Bloom) AddHash(hash uint64) {
	bits, m := b.bits, b.bits.size()
	pos, delta := firstProbe(hash, m)
	for range b.probes {
		bits.set(pos)
		pos = nextProbe(pos, delta, m)
	}
	b.keys++
}

// TestAndAdd adds key, and reports whether it may have been there before. Only
// a key that was not there counts towards [Stats.Keys].
func (b *Bloom) TestAndAdd(key []byte) bool {
	hash := Hash(key)
	if b.MayContainHash(hash) {
		return true
	}
	b.AddHash(hash)
	return false
}

// MayContain implements [Filter].
func (b *Bloom) MayContain(key []byte) bool { return b.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter].
func (b *Bloom) MayContainHash(hash uint64) bool {
	bits, m := b.bits, b.bits.size()
	pos, delta := firstProbe(hash, m)
	// For an absent key each bit is a coin toss, and a branch on it would be
	// mispredicted half the time. Three bits together are set one time in
	// eight, and their loads overlap.
	left := b.probes
	for ; left >= 3; left -= 3 {
		second := nextProbe(pos, delta, m)
		third := nextProbe(second, delta, m)
		if bits.bit(pos)&bits.bit(second)&bits.bit(third) == 0 {
			return false
		}
		pos = nextProbe(third, delta, m)
	}
	for ; left > 0; left-- {
		if bits.bit(pos) == 0 {
			return false
		}
		pos = nextProbe(pos, delta, m)
	}
	return true
}

// Bit reports whether bit i of the array is set. Bits past its end are not.
func (b *Bloom) Bit(i uint64) bool { return i < b.bits.size() && b.bits.bit(i) == 1 }

// Union adds every key of other to b. The two must have the same size and
// probes, as filters made with the same arguments do; make each large enough
// for the keys of both.
func (b *Bloom) Union(other *Bloom) error {
	if err := checkSameShape(b.bits, b.probes, other); err != nil {
		return err
	}
	for i, word := range other.bits {
		b.bits[i] |= word
	}
	b.keys += other.keys
	return nil
}

func checkSameShape(bits bitset, probes int, other *Bloom) error {
	if len(bits) != len(other.bits) || probes != other.probes {
		return fmt.Errorf("filter: cannot unite %d bits and %d probes with %d bits and %d probes; make both filters with the same key count and rate",
			bits.size(), probes, other.bits.size(), other.probes)
	}
	return nil
}

// Stats implements [Filter].
func (b *Bloom) Stats() Stats {
	return walkStats("bloom", b.keys, b.bits.size(), b.bits.count(), b.probes)
}

// walkStats describes a filter of m positions, probed by double hashing, of
// which used are taken.
func walkStats(kind string, keys, m, used uint64, k int) Stats {
	fill := float64(used) / float64(m)
	distinct := estimateKeys(m, k, fill)
	return Stats{
		Kind:          kind,
		Keys:          keys,
		Bits:          m,
		Probes:        k,
		FPRate:        walkRate(m, distinct, k, fill),
		Fill:          fill,
		EstimatedKeys: distinct,
	}
}

// MarshalBinary implements [Filter].
func (b *Bloom) MarshalBinary() ([]byte, error) { return encode(tagBloom, b.appendBody), nil }

func (b *Bloom) appendBody(dst []byte) []byte {
	dst = appendNumbers(dst, b.keys, uint64(b.probes))
	return appendBitset(dst, b.bits)
}

func decodeBloom(d *decoder) *Bloom {
	return &Bloom{keys: d.count("key count"), probes: d.probes(), bits: d.bitset()}
}
