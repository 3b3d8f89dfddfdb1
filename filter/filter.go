// Package filter holds Bloom filters and their relatives: compact sets that
// answer "certainly absent" or "maybe present".
//
// A filter never denies a key that it holds. It sometimes claims one that it
// does not hold, at a rate chosen when it is made, and it saves work wherever
// the exact answer is costly and is usually "no".
//
//	Kind             Add  Remove     Pick it for
//	Bloom            yes  no         the default; union; sending compressed
//	ConcurrentBloom  yes  no         many goroutines adding at once
//	SplitBlock       yes  no         the fastest probe; Parquet files
//	Scalable         yes  no         a key count not known in advance
//	Counting         yes  yes        removal, with Adds that never fail
//	Deletable        yes  some keys  removal at nearly a Bloom filter's size
//	Cuckoo           yes  yes        removal in the least memory
//	Fuse             no   no         a fixed set in the least memory
//
// Any number of goroutines may read a filter at once. A call that changes it
// needs the filter to itself, except in a [ConcurrentBloom]. The zero value of
// a filter type is not usable: call its constructor, or [Decode].
//
// Keys are hashed with unkeyed XXH64, so whoever chooses the keys can search
// for false positives. Nobody can cause a false negative that way.
//
// A [Policy] tells a store which filter to build for each of its tables.
package filter

import "github.com/cespare/xxhash/v2"

// Hash returns the hash from which every filter derives a key's probes: XXH64
// with seed 0. Hash a key once to ask many filters about it.
func Hash(key []byte) uint64 { return xxhash.Sum64(key) }

// Filter is what every kind of filter can do. Only this package implements it.
type Filter interface {
	// MayContain reports whether key may be in the set. False is certain.
	MayContain(key []byte) bool
	// MayContainHash is MayContain for a key whose [Hash] is known.
	// It does not allocate.
	MayContainHash(hash uint64) bool
	// MarshalBinary returns the filter in the form that [Decode] reads.
	MarshalBinary() ([]byte, error)
	// Stats describes the filter as it is now. It may read the whole array.
	Stats() Stats

	sealed()
}

func (*Bloom) sealed()           {}
func (*ConcurrentBloom) sealed() {}
func (*SplitBlock) sealed()      {}
func (*Scalable) sealed()        {}
func (*Counting) sealed()        {}
func (*Deletable) sealed()       {}
func (*Cuckoo) sealed()          {}
func (*Fuse) sealed()            {}

// Stats describes a filter. A field that means nothing for a kind is zero.
type Stats struct {
	// Kind is "bloom", "split-block", "scalable", "counting", "deletable",
	// "cuckoo" or "fuse".
	Kind string `json:"kind"`
	// Keys is the number of keys added, less those removed. A key added twice
	// counts twice, unless the method that added it says otherwise.
	Keys uint64 `json:"keys"`
	// Bits is the size of the filter's arrays, without any header.
	Bits uint64 `json:"bits"`
	// Probes is the most bits, counters, buckets or slots that a lookup reads.
	Probes int `json:"probes"`
	// FPRate is the false-positive rate predicted from the present contents.
	FPRate float64 `json:"fp_rate"`
	// Fill is the share of bits, counters or slots in use, from 0 to 1.
	Fill float64 `json:"fill"`
	// EstimatedKeys is the number of distinct keys that Fill implies.
	EstimatedKeys uint64 `json:"estimated_keys"`
	// Deletable is the expected share of the keys that Remove can take out.
	Deletable float64 `json:"deletable"`
}
