package sstable

import (
	"bytes"

	"github.com/winnowdb/winnow/kv"
)

// Iterator is a [kv.Iterator] over a table. One Iterator can serve table after
// table by Reset, and allocates nothing once its buffers have grown.
type Iterator struct {
	blocks blockLoader
	cursor blockCursor
	block  int // the one that cursor is in, or -1
	err    error
}

// NewIterator returns an iterator over r.
func (r *Reader) NewIterator(opts IteratorOptions) *Iterator {
	it := new(Iterator)
	it.Reset(r, opts)
	return it
}

// Reset points the iterator at a table. With nil it lets go of the last one.
// The zero Iterator is ready for Reset.
func (it *Iterator) Reset(r *Reader, opts IteratorOptions) {
	it.blocks.reset(r, opts)
	it.cursor = blockCursor{key: it.cursor.key}
	it.block, it.err = -1, nil
	if r != nil {
		it.cursor.zeroSeq = r.opts.Seq
	}
}

// Find returns the newest version of key as of asOf, or nil. It is a seek that
// reads no block which cannot hold the key. It does not ask the filter.
func (it *Iterator) Find(key []byte, asOf kv.Seq) *kv.Entry {
	index := &it.blocks.reader.index
	block := it.block
	if !it.AtBlockOf(key) {
		block = index.search(key)
	}
	for ; it.enter(block); block++ {
		for ok := it.cursor.seekNear(key); ok; ok = it.cursor.forward() {
			if e := &it.cursor.entry; !bytes.Equal(e.Key, key) {
				return nil
			} else if e.Seq <= asOf {
				return e
			}
		}
		if it.failed() || !bytes.Equal(index.limit(block), key) {
			break // only a block that ends with key can leave versions of it to the next
		}
	}
	return nil
}

// AtBlockOf reports whether the iterator is in the block where Find would start for key.
func (it *Iterator) AtBlockOf(key []byte) bool {
	return it.block >= 0 && it.blocks.reader.index.holds(it.block, key)
}

// SeekGE implements [kv.Iterator].
func (it *Iterator) SeekGE(key []byte) *kv.Entry {
	if !it.enter(it.blocks.reader.index.search(key)) {
		return nil
	}
	if it.cursor.seekGE(key) {
		return &it.cursor.entry
	}
	return it.nextBlock()
}

// SeekLT implements [kv.Iterator].
func (it *Iterator) SeekLT(key []byte) *kv.Entry {
	index := &it.blocks.reader.index
	if !it.enter(min(index.search(key), index.blocks()-1)) {
		return nil
	}
	if it.cursor.seekGE(key) {
		return it.Prev()
	}
	return it.lastInBlock()
}

// Last implements [kv.Iterator].
func (it *Iterator) Last() *kv.Entry {
	if !it.enter(it.blocks.reader.index.blocks() - 1) {
		return nil
	}
	return it.lastInBlock()
}

// Next implements [kv.Iterator].
func (it *Iterator) Next() *kv.Entry {
	if it.cursor.forward() {
		return &it.cursor.entry
	}
	return it.nextBlock()
}

// Prev implements [kv.Iterator].
func (it *Iterator) Prev() *kv.Entry {
	if it.cursor.backward() {
		return &it.cursor.entry
	}
	if it.failed() || !it.enter(it.block-1) {
		return nil
	}
	return it.lastInBlock()
}

// Err implements [kv.Iterator].
func (it *Iterator) Err() error { return it.err }

func (it *Iterator) nextBlock() *kv.Entry {
	if it.failed() || !it.enter(it.block+1) || !it.cursor.toRestart(0) && it.failed() {
		return nil
	}
	return &it.cursor.entry
}

func (it *Iterator) lastInBlock() *kv.Entry {
	if it.failed() || !it.cursor.last() && it.failed() {
		return nil
	}
	return &it.cursor.entry
}

// enter puts the cursor in a block, unless it is there already. It returns
// false past either end of the table, and on failure.
func (it *Iterator) enter(block int) bool {
	if it.err != nil || block < 0 || block >= it.blocks.reader.index.blocks() {
		return false
	}
	if block != it.block {
		var data []byte
		if data, it.err = it.blocks.load(block); it.err != nil {
			return false
		}
		it.block = block
		it.cursor.reset(data)
	}
	return !it.failed()
}

// failed turns a malformed block into the iterator's error, and reports whether it has one.
func (it *Iterator) failed() bool {
	if it.cursor.malformed && it.err == nil {
		r := it.blocks.reader
		it.err = r.corrupt(dataSection, r.index.offsets[it.block], errMalformed)
	}
	return it.err != nil
}
