package memtable

import (
	"iter"
	"sync/atomic"
)

const minSlots = 64

// index is an open-addressed hash table from a key to its first node. A slot is
// 32 bits of the hash above a ref, and is written once. To grow, the writer
// fills a larger array and swaps it in; a reader still on the old one misses
// only keys that are too new for it to see.
type index struct {
	slots atomic.Pointer[[]atomic.Uint64] // a power of two of them, at most two thirds used
	used  int
}

// candidates yields the nodes whose keys may have this hash.
func (x *index) candidates(hash uint64) iter.Seq[ref] {
	return func(yield func(ref) bool) {
		p := x.slots.Load()
		if p == nil {
			return
		}
		slots, tag := *p, hash>>32
		for i := tag; ; i++ {
			slot := slots[i&uint64(len(slots)-1)].Load()
			if slot == 0 || slot>>32 == tag && !yield(ref(slot)) {
				return
			}
		}
	}
}

// insert adds a key that is not yet in the index.
func (x *index) insert(hash uint64, r ref) {
	p := x.slots.Load()
	if p == nil || x.used >= len(*p)/3*2 {
		p = grown(p)
		x.slots.Store(p)
	}
	place(*p, hash>>32<<32|uint64(r))
	x.used++
}

func grown(p *[]atomic.Uint64) *[]atomic.Uint64 {
	var old []atomic.Uint64
	if p != nil {
		old = *p
	}
	slots := make([]atomic.Uint64, max(minSlots, 2*len(old)))
	for i := range old {
		if slot := old[i].Load(); slot != 0 {
			place(slots, slot)
		}
	}
	return &slots
}

func place(slots []atomic.Uint64, slot uint64) {
	for i := slot >> 32; ; i++ {
		if s := &slots[i&uint64(len(slots)-1)]; s.Load() == 0 {
			s.Store(slot)
			return
		}
	}
}
