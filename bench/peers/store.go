package main

// The settings that every engine is given.
const (
	memtableBytes = 16 << 20
	cacheBytes    = 32 << 20
	bitsPerKey    = 10
)

type pair struct{ key, value []byte }

// A store is an open engine. Each call sees the newest data, so an adapter
// keeps no transaction or iterator from one call to the next.
type store interface {
	put(key, value []byte) error
	// putBatch writes the pairs atomically.
	putBatch(pairs []pair) error
	// get returns a value that the caller owns, in buf if the engine can.
	get(buf, key []byte) (value []byte, found bool, err error)
	// scan visits the pairs from start on, until visit returns false.
	scan(start []byte, visit func(key, value []byte) bool) error
	// flush writes the memtable out.
	flush() error
	// waitIdle returns when the engine's own rules call for no more compaction.
	waitIdle() error
	Close() error
}

// A prefixSeeker has a second way to look a key up, raced in rows of its own.
type prefixSeeker interface {
	seekPrefix(buf, key []byte) (value []byte, found bool, err error)
}

// A shaped store can describe its tree.
type shaped interface {
	shape() (levels int, filterAndIndexBytes uint64)
}

type engine struct {
	name string
	open func(dir string, synced bool) (store, error)
	// mapped says that it reads through mmap, which makes no read calls to count.
	mapped bool
	// reference marks the B-tree: it is shown but not ranked, and its loads,
	// which would take minutes, are cut short.
	reference bool
}

const subject = "Winnow"

var engines = []engine{
	{name: subject, open: openWinnow},
	{name: "Pebble", open: openPebble},
	{name: "Badger", open: openBadger, mapped: true},
	{name: "goleveldb", open: openLevelDB},
	{name: "bbolt", open: openBolt, mapped: true, reference: true},
}
