package filter

import (
	"errors"
	"math"
)

// Cuckoo is a hash table of short fingerprints (Fan and others, 2014). A key's
// fingerprint sits in one of two buckets of four slots. Either bucket can be
// worked out from the other and the fingerprint, so when both are full, other
// fingerprints can move to make room although their keys are long gone.
//
// Pick it when keys come and go and their number has a known bound. It takes
// about as much memory as a [Bloom] at a rate of 0.1%, and less at lower rates.
// Unlike a Bloom filter it fills up, a little past its capacity.
type Cuckoo struct {
	slots   bitset // packed fingerprints; 0 is an empty slot
	width   uint64 // bits in a fingerprint
	buckets uint64 // even
	keys    uint64
	search  []move // kept between Adds to save allocating
}

// ErrFull is returned by [Cuckoo.Add] when it finds no room for a key.
var ErrFull = errors.New("filter: no room for the key; remove keys or make a larger filter")

const (
	bucketSlots = 4
	cuckooLoad  = 0.95

	// With shorter fingerprints, a large table too often has more keys with the
	// same two buckets than those can hold.
	minCuckooWidth = 7

	// maxSearch bounds the moves that one Add considers.
	maxSearch = 8192
)

// NewCuckoo returns an empty filter that holds n keys at fpRate.
func NewCuckoo(n int, fpRate float64) (*Cuckoo, error) {
	keys, err := checkRequest(n, fpRate)
	if err != nil {
		return nil, err
	}
	// A lookup meets up to eight fingerprints, each of 2^width − 1 values.
	width := max(minCuckooWidth, math.Ceil(math.Log2(2*bucketSlots*cuckooLoad/fpRate+1)))
	// Keys fall less evenly on a small table, which therefore gets more room.
	count := float64(keys)
	slots := max(count/cuckooLoad, count*1.02+3*math.Sqrt(count)+16)
	buckets := 2 * math.Ceil(slots/bucketSlots/2)
	if err := checkBits(buckets * bucketSlots * width); err != nil {
		return nil, err
	}
	c := &Cuckoo{width: uint64(width), buckets: uint64(buckets)}
	c.slots = newBitset(c.size())
	return c, nil
}

func (c *Cuckoo) size() uint64 { return c.buckets * bucketSlots * c.width }

// locate returns a key's fingerprint, which is never 0, and its two buckets.
func (c *Cuckoo) locate(hash uint64) (fingerprint, first, second uint64) {
	fingerprint, first = 1+scale(mix(hash), lowBits(c.width)), scale(hash, c.buckets)
	return fingerprint, first, c.otherBucket(first, fingerprint)
}

// otherBucket is its own inverse: the two buckets add up, modulo their count, to
// a number that depends on the fingerprint alone. The usual XOR would do as
// much, but only for a count that is a power of two. The sum is odd and the count
// even, so the two buckets always differ.
func (c *Cuckoo) otherBucket(bucket, fingerprint uint64) uint64 {
	return subtractMod(scale(mix(fingerprint), c.buckets)|1, bucket, c.buckets)
}

func (c *Cuckoo) get(slot uint64) uint64 { return c.slots.window(slot*c.width) & lowBits(c.width) }

func (c *Cuckoo) put(slot, fingerprint uint64) { c.slots.flip(slot*c.width, c.get(slot)^fingerprint) }

// find returns a slot of bucket that holds fingerprint.
func (c *Cuckoo) find(bucket, fingerprint uint64) (slot uint64, ok bool) {
	for slot := bucket * bucketSlots; slot < (bucket+1)*bucketSlots; slot++ {
		if c.get(slot) == fingerprint {
			return slot, true
		}
	}
	return 0, false
}

// findInEither is find for both of a key's buckets.
func (c *Cuckoo) findInEither(first, second, fingerprint uint64) (slot uint64, ok bool) {
	if slot, ok = c.find(first, fingerprint); ok {
		return slot, true
	}
	return c.find(second, fingerprint)
}

// Add adds key to the set, or returns [ErrFull] and changes nothing. A key added
// twice takes two slots and must be removed twice; no key fits more than eight
// times.
func (c *Cuckoo) Add(key []byte) error {
	fingerprint, first, second := c.locate(Hash(key))
	slot, ok := c.findInEither(first, second, 0)
	if !ok {
		if slot, ok = c.makeRoom(first, second); !ok {
			return ErrFull
		}
	}
	c.put(slot, fingerprint)
	c.keys++
	return nil
}

// A move sends the fingerprint in slot to its other bucket, so that the move at
// index parent of the search, or the new key, can take its place.
type move struct {
	slot   uint64
	parent int
}

const newKey = -1

// makeRoom frees a slot in one of two full buckets. It searches breadth first
// for a chain of moves that ends in an empty slot, and moves nothing until it
// has one. Evicting as it went would leave a fingerprint homeless on failure.
// The chain found is a shortest one, so it passes no slot twice.
func (c *Cuckoo) makeRoom(first, second uint64) (slot uint64, ok bool) {
	c.search = c.search[:0]
	c.consider(first, newKey)
	c.consider(second, newKey)
	for i := 0; i < len(c.search); i++ { //nolint:intrange // the search grows as it is read
		from := c.search[i].slot
		target := c.otherBucket(from/bucketSlots, c.get(from))
		if free, ok := c.find(target, 0); ok {
			for at := i; at != newKey; at = c.search[at].parent {
				c.put(free, c.get(c.search[at].slot))
				free = c.search[at].slot
			}
			return free, true
		}
		if len(c.search) < maxSearch {
			c.consider(target, i)
		}
	}
	return 0, false
}

// consider adds to the search a move for each slot of bucket.
func (c *Cuckoo) consider(bucket uint64, parent int) {
	for i := range uint64(bucketSlots) {
		c.search = append(c.search, move{bucket*bucketSlots + i, parent})
	}
}

// Remove undoes one Add of key. It reports false, and changes nothing, if key is
// certainly absent.
//
// Remove only keys that were added, for the reason that [Counting.Remove] gives.
func (c *Cuckoo) Remove(key []byte) bool {
	fingerprint, first, second := c.locate(Hash(key))
	slot, ok := c.findInEither(first, second, fingerprint)
	if ok {
		c.put(slot, 0)
		c.keys--
	}
	return ok
}

// MayContain implements [Filter].
func (c *Cuckoo) MayContain(key []byte) bool { return c.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter].
func (c *Cuckoo) MayContainHash(hash uint64) bool {
	fingerprint, first, second := c.locate(hash)
	_, ok := c.findInEither(first, second, fingerprint)
	return ok
}

// Stats implements [Filter].
func (c *Cuckoo) Stats() Stats {
	load := float64(c.keys) / float64(c.buckets*bucketSlots)
	return Stats{
		Kind:          "cuckoo",
		Keys:          c.keys,
		Bits:          c.slots.size(),
		Probes:        2,
		FPRate:        -math.Expm1(-2 * bucketSlots * load / float64(lowBits(c.width))),
		Fill:          load,
		EstimatedKeys: c.keys,
		Deletable:     1,
	}
}

// MarshalBinary implements [Filter].
func (c *Cuckoo) MarshalBinary() ([]byte, error) { return encode(tagCuckoo, c.appendBody), nil }

func (c *Cuckoo) appendBody(dst []byte) []byte {
	dst = appendNumbers(dst, c.width, c.buckets)
	return appendBitset(dst, c.slots)
}

func decodeCuckoo(d *decoder) *Cuckoo {
	c := &Cuckoo{width: d.number("fingerprint width", 1, maxFingerprintWidth), buckets: d.number("bucket count", 2, 1<<48)}
	d.require(c.buckets%2 == 0, "bucket count is odd")
	c.slots = d.bitsetOf(c.size())
	if d.err == nil {
		for slot := range c.buckets * bucketSlots {
			c.keys += min(c.get(slot), 1)
		}
	}
	return c
}
