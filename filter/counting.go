package filter

import "fmt"

// Counting is a Bloom filter with a small counter in place of each bit (Fan and
// others, 2000). Add raises a key's counters and Remove lowers them. A counter
// that reaches its top has lost count, so it stays there for good: that may
// leave a false positive, but never a false negative.
//
// Pick it when keys come and go and Add must never fail. It takes 4 or 8 times
// the memory of a [Bloom]. Four bits are ample for distinct keys; take eight if
// one key may be added more than a few times.
type Counting struct {
	counters bitset
	width    uint64 // bits in a counter; it divides 64, so none spans two words
	m        uint64 // counters
	probes   int
	keys     uint64
}

// NewCounting returns an empty filter that holds n keys at fpRate, with counters
// of 4 or 8 bits.
func NewCounting(n int, fpRate float64, counterBits int) (*Counting, error) {
	if counterBits != 4 && counterBits != 8 {
		return nil, fmt.Errorf("filter: counters of %d bits are not supported; use 4 or 8", counterBits)
	}
	m, k, err := sizeInMemory(n, fpRate, float64(counterBits))
	if err != nil {
		return nil, err
	}
	width := uint64(counterBits)
	return &Counting{counters: newBitset(m * width), width: width, m: m, probes: k}, nil
}

// counter returns the value of counter i.
func (c *Counting) counter(i uint64) uint64 {
	at := i * c.width
	return c.counters[at/wordBits] >> (at % wordBits) & lowBits(c.width)
}

// step adds by, which is 1 or −1, to each of a key's counters below the top.
func (c *Counting) step(hash uint64, by int64) {
	for pos := range Probes(hash, c.m, c.probes) {
		if at := pos * c.width; c.counter(pos) != lowBits(c.width) {
			c.counters[at/wordBits] += uint64(by) << (at % wordBits)
		}
	}
}

// Add adds key to the set. A key added twice must be removed twice.
func (c *Counting) Add(key []byte) {
	c.step(Hash(key), 1)
	c.keys++
}

// Remove undoes one Add of key. It reports false, and changes nothing, if key is
// certainly absent.
//
// Remove only keys that were added. No filter can tell a false positive from a
// member, and removing one takes away what belongs to other keys.
func (c *Counting) Remove(key []byte) bool {
	hash := Hash(key)
	if !c.MayContainHash(hash) {
		return false
	}
	c.step(hash, -1) // the counters are distinct and above zero, so none borrows
	c.keys -= min(c.keys, 1)
	return true
}

// MayContain implements [Filter].
func (c *Counting) MayContain(key []byte) bool { return c.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter].
func (c *Counting) MayContainHash(hash uint64) bool {
	for pos := range Probes(hash, c.m, c.probes) {
		if c.counter(pos) == 0 {
			return false
		}
	}
	return true
}

// Stats implements [Filter].
func (c *Counting) Stats() Stats {
	var used uint64
	for i := range c.m {
		used += min(c.counter(i), 1)
	}
	stats := walkStats("counting", c.keys, c.m, used, c.probes)
	stats.Bits, stats.Deletable = c.counters.size(), 1
	return stats
}

// MarshalBinary implements [Filter].
func (c *Counting) MarshalBinary() ([]byte, error) { return encode(tagCounting, c.appendBody), nil }

func (c *Counting) appendBody(dst []byte) []byte {
	dst = appendNumbers(dst, c.keys, uint64(c.probes), c.width)
	return appendBitset(dst, c.counters)
}

func decodeCounting(d *decoder) *Counting {
	c := &Counting{keys: d.count("key count"), probes: d.probes(), width: d.number("counter width", 4, 8), counters: d.bitset()}
	d.require(c.width == 4 || c.width == 8, "counter width is neither 4 nor 8")
	c.m = c.counters.size() / c.width
	d.require(c.m%wordBits == 0, "counter count is not a multiple of 64")
	return c
}
