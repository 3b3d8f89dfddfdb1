// Package keys is arithmetic on keys and half-open key ranges.
package keys

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// SharedPrefix returns how many leading bytes a and b have in common.
func SharedPrefix(a, b []byte) int {
	n, i := min(len(a), len(b)), 0
	for ; i+8 <= n; i += 8 {
		if diff := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); diff != 0 {
			return i + bits.TrailingZeros64(diff)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

// Head returns a key's first eight bytes, padded with zeros, as a number.
// Keys with different heads sort as their heads do; equal heads settle nothing.
func Head(key []byte) uint64 {
	if len(key) >= 8 {
		return binary.BigEndian.Uint64(key)
	}
	var padded [8]byte
	copy(padded[:], key)
	return binary.BigEndian.Uint64(padded[:])
}

// HeadAfter is [Head] for a set of keys that all begin with prefix, where the
// first eight bytes would tell them apart poorly or not at all. A key without
// the prefix sorts before or after the whole set, and so does its head.
func HeadAfter(prefix, key []byte) uint64 {
	switch {
	case bytes.HasPrefix(key, prefix):
		return Head(key[len(prefix):])
	case bytes.Compare(key, prefix) < 0:
		return 0
	}
	return math.MaxUint64
}

// Next returns a new slice holding the first key after key.
func Next(key []byte) []byte {
	next := make([]byte, len(key)+1)
	copy(next, key)
	return next
}

// PrefixEnd returns the first key after all that begin with prefix, or nil if
// there is none.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xFF {
			end := bytes.Clone(prefix[:i+1])
			end[i]++
			return end
		}
	}
	return nil
}
