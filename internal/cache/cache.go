// Package cache is the block cache: decompressed data blocks, within a byte limit.
//
// Each table has an array with a slot for each of its blocks, so a hit is an
// atomic load, with no hashing and no lock. Blocks are immutable and left to the
// garbage collector, so a reader may keep one after it is evicted. Eviction is
// CLOCK, in shards.
package cache

import (
	"bytes"
	"sync"
	"sync/atomic"
)

const (
	maxShards     = 16
	minShardBytes = 1 << 20
	// entryOverhead is what an entry costs beside its block.
	entryOverhead = 64
)

// Cache holds blocks for any number of tables.
type Cache struct {
	shards []shard
	nextID atomic.Uint64
}

// New returns a cache of at most capacity bytes. With useDoorkeeper, a full
// cache admits a block only when it is wanted a second time.
func New(capacity int64, useDoorkeeper bool) *Cache {
	c := &Cache{shards: make([]shard, min(max(capacity/minShardBytes, 1), maxShards))}
	for i := range c.shards {
		s := &c.shards[i]
		s.capacity = capacity / int64(len(c.shards))
		s.ring.prev, s.ring.next = &s.ring, &s.ring
		if useDoorkeeper {
			s.doorkeeper = newDoorkeeper(s.capacity)
		}
	}
	return c
}

// Size returns the bytes in use.
func (c *Cache) Size() (size int64) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		size += s.size
		s.mu.Unlock()
	}
	return size
}

// Table is one table's part of a cache.
type Table struct {
	cache   *Cache
	firstID uint64                  // block i is known to shards and doorkeepers as firstID+i
	slots   []atomic.Pointer[entry] // each written under its shard's lock
}

// NewTable makes room for a table of so many blocks.
func (c *Cache) NewTable(blocks int) *Table {
	return &Table{c, c.nextID.Add(uint64(blocks)) - uint64(blocks), make([]atomic.Pointer[entry], blocks)}
}

// Get returns a block, or nil.
func (t *Table) Get(block int) []byte {
	e := t.slots[block].Load()
	if e == nil {
		return nil
	}
	if !e.used.Load() { // a store on every hit would bounce the line between cores
		e.used.Store(true)
	}
	// A search of the block would wait for memory at each of its steps in turn.
	prefetch(e.data[:min(len(e.data), typicalBlockBytes)])
	return e.data
}

// Offer copies a block into the cache, if it is wanted.
func (t *Table) Offer(block int, data []byte) {
	s, slot := t.shard(block), &t.slots[block]
	s.mu.Lock()
	defer s.mu.Unlock()
	cost := int64(len(data) + entryOverhead)
	if cost > s.capacity || slot.Load() != nil ||
		s.size+cost > s.capacity && s.doorkeeper != nil && !s.doorkeeper.admits(t.firstID+uint64(block)) {
		return
	}
	e := &entry{data: bytes.Clone(data), slot: slot}
	s.pushBack(e)
	s.size += e.cost()
	slot.Store(e)
	s.evict()
}

// Drop removes the table's blocks.
func (t *Table) Drop() {
	for block := range t.slots {
		if t.slots[block].Load() == nil {
			continue
		}
		s := t.shard(block)
		s.mu.Lock()
		if e := t.slots[block].Load(); e != nil {
			s.remove(e)
		}
		s.mu.Unlock()
	}
}

func (t *Table) shard(block int) *shard {
	return &t.cache.shards[(t.firstID+uint64(block))%uint64(len(t.cache.shards))]
}

type entry struct {
	data       []byte
	used       atomic.Bool // hit since the clock hand last passed
	slot       *atomic.Pointer[entry]
	prev, next *entry
}

func (e *entry) cost() int64 { return int64(cap(e.data) + entryOverhead) }

type shard struct {
	mu             sync.Mutex
	ring           entry // the clock hand: ring.next is the next to be considered
	size, capacity int64
	doorkeeper     *doorkeeper
}

// evict removes blocks until the shard fits. One that was used gets a second chance.
func (s *shard) evict() {
	for s.size > s.capacity {
		if e := s.ring.next; e.used.Swap(false) {
			e.unlink()
			s.pushBack(e)
		} else {
			s.remove(e)
		}
	}
}

func (s *shard) remove(e *entry) {
	e.unlink()
	e.slot.Store(nil)
	s.size -= e.cost()
}

func (s *shard) pushBack(e *entry) {
	e.prev, e.next = s.ring.prev, &s.ring
	e.prev.next, e.next.prev = e, e
}

func (e *entry) unlink() {
	e.prev.next, e.next.prev = e.next, e.prev
	e.prev, e.next = nil, nil
}
