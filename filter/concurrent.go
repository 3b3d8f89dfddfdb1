package filter

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// ConcurrentBloom is a [Bloom] that any number of goroutines may add to and ask
// at once. Bits are only ever set, so an atomic OR is all that Add needs, and
// once it has returned every goroutine finds the key.
//
// Pick it for a set that workers share. It is stored as a Bloom, and [Decode]
// returns one; Union brings that back into a ConcurrentBloom.
type ConcurrentBloom struct {
	bits    bitset // every access is atomic
	probes  int
	stripes [stripeCount]stripe
}

// Keys are spread over stripes by hash, so that goroutines with different keys
// seldom meet at one lock or one counter.
const stripeCount = 32

type stripe struct {
	keys       atomic.Uint64
	testAndAdd sync.Mutex
	_          [48]byte // a cache line to itself
}

// NewConcurrentBloom returns an empty filter that holds n keys at fpRate.
func NewConcurrentBloom(n int, fpRate float64) (*ConcurrentBloom, error) {
	m, k, err := sizeInMemory(n, fpRate, 1)
	if err != nil {
		return nil, err
	}
	return &ConcurrentBloom{bits: newBitset(m), probes: k}, nil
}

// Add adds key to the set.
func (c *ConcurrentBloom) Add(key []byte) { c.add(Hash(key)) }

func (c *ConcurrentBloom) add(hash uint64) {
	for pos := range Probes(hash, c.bits.size(), c.probes) {
		atomic.OrUint64(&c.bits[pos/wordBits], 1<<(pos%wordBits))
	}
	c.stripes[hash%stripeCount].keys.Add(1)
}

// TestAndAdd adds key, and reports whether it may have been there before. Of
// several goroutines that pass it the same key, at most one hears false. Only a
// key that was not there counts towards [Stats.Keys].
func (c *ConcurrentBloom) TestAndAdd(key []byte) bool {
	hash := Hash(key)
	// Without the lock, two callers could each set some of the key's bits first.
	lock := &c.stripes[hash%stripeCount].testAndAdd
	lock.Lock()
	defer lock.Unlock()
	if c.MayContainHash(hash) {
		return true
	}
	c.add(hash)
	return false
}

// MayContain implements [Filter].
func (c *ConcurrentBloom) MayContain(key []byte) bool { return c.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter].
func (c *ConcurrentBloom) MayContainHash(hash uint64) bool {
	for pos := range Probes(hash, c.bits.size(), c.probes) {
		if atomic.LoadUint64(&c.bits[pos/wordBits])>>(pos%wordBits)&1 == 0 {
			return false
		}
	}
	return true
}

// Union adds every key of other, on the terms of [Bloom.Union].
func (c *ConcurrentBloom) Union(other *Bloom) error {
	if err := checkSameShape(c.bits, c.probes, other); err != nil {
		return err
	}
	for i, word := range other.bits {
		atomic.OrUint64(&c.bits[i], word)
	}
	c.stripes[0].keys.Add(other.keys)
	return nil
}

// Snapshot returns a copy that holds every key whose Add has returned.
func (c *ConcurrentBloom) Snapshot() *Bloom {
	b := newBloom(c.bits.size(), c.probes)
	b.keys = c.keys()
	for i := range c.bits {
		b.bits[i] = atomic.LoadUint64(&c.bits[i])
	}
	return b
}

func (c *ConcurrentBloom) keys() uint64 {
	var keys uint64
	for i := range c.stripes {
		keys += c.stripes[i].keys.Load()
	}
	return keys
}

// Stats implements [Filter]. Its Kind is "bloom".
func (c *ConcurrentBloom) Stats() Stats {
	var used uint64
	for i := range c.bits {
		used += uint64(bits.OnesCount64(atomic.LoadUint64(&c.bits[i])))
	}
	return walkStats("bloom", c.keys(), c.bits.size(), used, c.probes)
}

// MarshalBinary implements [Filter].
func (c *ConcurrentBloom) MarshalBinary() ([]byte, error) { return c.Snapshot().MarshalBinary() }
