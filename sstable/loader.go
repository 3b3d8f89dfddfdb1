package sstable

import "github.com/winnowdb/winnow/internal/format"

const (
	// Reading ahead starts after this many neighbouring blocks, so that a short
	// scan reads only what it uses, and grows with the scan.
	readAheadAfter     = 3
	maxReadAheadBlocks = 32
	maxReadAheadBytes  = 128 << 10
	// A buffer that one large value made larger than this is not kept for reuse.
	maxKeptBuffer = 1 << 20
)

// Cache keeps some of one table's data blocks, checked and decompressed.
type Cache interface {
	// Get returns a block or nil. The bytes must never change afterwards.
	Get(block int) []byte
	// Offer shows the cache a block that it lacked. To keep it, it must copy it.
	Offer(block int, data []byte)
}

// Reads counts the data blocks that iterators use.
type Reads struct {
	Blocks    int64 // read from the file
	Bytes     int64 // the stored size of those blocks
	CacheHits int64
}

// IteratorOptions configure an [Iterator].
type IteratorOptions struct {
	Cache Cache
	// ReadAhead lets a long scan fetch many blocks at once. Without it, each
	// block is one read of the file.
	ReadAhead bool
	// Reads, if set, is added to.
	Reads *Reads
}

// blockLoader fetches data blocks for one iterator, into buffers that it reuses.
type blockLoader struct {
	reader *Reader
	opts   IteratorOptions

	window       []byte // frames as the file has them
	windowOffset int64
	decompressed []byte
	last, streak int // the block last loaded, and how many neighbours led up to it
}

func (l *blockLoader) reset(r *Reader, opts IteratorOptions) {
	if max(cap(l.window), cap(l.decompressed)) > maxKeptBuffer {
		l.window, l.decompressed = nil, nil
	}
	l.reader, l.opts, l.window, l.last, l.streak = r, opts, l.window[:0], -1, 0
}

// load returns a block, valid until the next load.
func (l *blockLoader) load(block int) ([]byte, error) {
	step := block - l.last
	if l.last, l.streak = block, l.streak+1; step != 1 && step != -1 {
		l.streak = 0
	}
	if l.opts.Cache != nil {
		if data := l.opts.Cache.Get(block); data != nil {
			l.count(Reads{CacheHits: 1})
			return data, nil
		}
	}
	start, end := l.reader.index.offsets[block], l.reader.index.offsets[block+1]
	if start < l.windowOffset || end > l.windowOffset+int64(len(l.window)) {
		if err := l.read(block, step); err != nil {
			return nil, err
		}
	}
	l.count(Reads{Blocks: 1, Bytes: end - start})
	data, compression, err := openFrame(l.window[start-l.windowOffset:end-l.windowOffset], start, dataSection)
	if err == nil {
		data, err = decompress(&l.decompressed, data, compression)
	}
	if err != nil {
		return nil, l.reader.corrupt(dataSection, start, err)
	}
	if l.opts.Cache != nil {
		l.opts.Cache.Offer(block, data)
	}
	return data, nil
}

// read fills the window with a block and, in a scan, the next ones in the direction of step.
func (l *blockLoader) read(block, step int) error {
	offsets := l.reader.index.offsets
	first, last := block, block
	if l.opts.ReadAhead && l.streak >= readAheadAfter {
		for range min(2*l.streak, maxReadAheadBlocks) - 1 {
			from, to := min(first, first+step), max(last, last+step)
			if from < 0 || to+1 >= len(offsets) || offsets[to+1]-offsets[from] > maxReadAheadBytes {
				break
			}
			first, last = from, to
		}
	}
	size := int(offsets[last+1] - offsets[first])
	if cap(l.window) < size {
		l.window = make([]byte, max(size, 2*blockSize, min(2*size, maxReadAheadBytes)))
	}
	l.window, l.windowOffset = l.window[:size], offsets[first]
	err := format.ReadAt(l.reader.file, l.window, l.reader.opts.Name, l.windowOffset)
	if err != nil {
		l.window = l.window[:0]
		if first != last {
			return l.read(block, 0) // a bad sector further on must not fail this block
		}
	}
	return err
}

func (l *blockLoader) count(more Reads) {
	if r := l.opts.Reads; r != nil {
		r.Blocks += more.Blocks
		r.Bytes += more.Bytes
		r.CacheHits += more.CacheHits
	}
}
