package sstable

import (
	"bytes"

	"github.com/winnowdb/winnow/kv"
)

// Prefixer says which leading part of a key goes into the prefix filter. A key
// that is too short has no prefix. The zero Prefixer gives no key one.
type Prefixer struct {
	Count     int // of bytes or, if Delimited, of separators; the last is part of the prefix
	Delimited bool
	Separator byte
}

// of returns key's prefix, or nil. Every key that begins with it has the same one.
func (p Prefixer) of(key []byte) []byte {
	if p.Count <= 0 || len(key) < p.Count {
		return nil
	}
	if !p.Delimited {
		return key[:p.Count]
	}
	end := 0
	for range p.Count {
		i := bytes.IndexByte(key[end:], p.Separator)
		if i < 0 {
			return nil
		}
		end += i + 1
	}
	return key[:end]
}

// ofRange returns the prefix that every key in r has, or nil.
func (p Prefixer) ofRange(r kv.Range) []byte {
	prefix := p.of(r.Start)
	if prefix == nil || bytes.HasPrefix(r.End, prefix) {
		return prefix
	}
	// Otherwise r must end just where the keys with this prefix do.
	n := len(prefix)
	for n > 0 && prefix[n-1] == 0xFF {
		n--
	}
	if n == 0 || len(r.End) == n && bytes.HasPrefix(r.End, prefix[:n-1]) && r.End[n-1] == prefix[n-1]+1 {
		return prefix
	}
	return nil
}
